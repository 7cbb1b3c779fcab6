"""One class for each kind of experiment, and the functions that users call."""
