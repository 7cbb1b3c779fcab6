"""The Heisenberg method."""
