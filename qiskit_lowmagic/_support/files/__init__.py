"""Saving without loss."""
