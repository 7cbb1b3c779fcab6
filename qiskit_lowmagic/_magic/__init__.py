"""The stabilizer Rényi entropy. `sums.py` has the formula, and `measure.py` the way in."""
