"""OpenQASM 3, and the dialects of OpenQASM 2 that borrow from it.

The `openqasm` package parses, and an interpreter turns its tree into a circuit. The interpreter is
built up in layers: memory, expressions, gates, branches, loops, declarations, subroutines and
statements.
"""
