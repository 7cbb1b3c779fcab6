"""Learning from one copy: the circuit gives the group, and the device tests it."""
