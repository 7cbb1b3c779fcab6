"""Compiled loops, and the cores that run them."""
