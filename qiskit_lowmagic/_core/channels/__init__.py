"""Noise as a program holds it, and as one trajectory or one shot draws it."""
