"""The record of an experiment, and the one runner of its jobs."""
