"""Certified bounds on the entropy of a cut that is too hard to take. `cut.py` is the way in."""
