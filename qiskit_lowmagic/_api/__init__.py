"""What users call. These modules check arguments, and hold the docstrings."""
