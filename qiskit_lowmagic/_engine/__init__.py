"""From a program to a state and its answers. `pipeline.py` is where to begin."""
