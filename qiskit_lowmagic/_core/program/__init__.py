"""A lowered circuit: its nodes, its wires, and what a cut can do without."""
