"""Sums of stabilizer states."""
