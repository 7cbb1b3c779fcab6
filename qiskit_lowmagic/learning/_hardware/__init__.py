"""Circuits for a device, and the jobs that run them."""
