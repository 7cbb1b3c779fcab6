"""Aer's errors, noise models and a backend's target, as channels."""
