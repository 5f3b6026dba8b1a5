"""Sharing on paper, by the legal rules of energy communities."""
