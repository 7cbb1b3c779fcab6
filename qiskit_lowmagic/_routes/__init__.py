"""The one way from a program to a state and its notes."""
