"""Reinforcement learning: a run as an environment, in which some agents are steered from outside."""
