"""Kinds of file that are no delimited text, each read into cells or a table."""
