"""The chances of bit strings in a pure state. `strings.py` is the way in."""
