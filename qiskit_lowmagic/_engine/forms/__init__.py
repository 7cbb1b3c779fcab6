"""Other forms of a program, which make the same state from the same outcomes at less cost."""
