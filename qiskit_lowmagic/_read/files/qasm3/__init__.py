"""OpenQASM 3, and the dialects of OpenQASM 2 that borrow from it.

The `openqasm` package parses, and the `Interpreter` of `statements.py` turns its tree into a
circuit. Each of its parts owns some of its state, and uses only the parts above it:

    Memory        the circuit, and the values of variables
    Evaluator     names and their scopes
    Flow          the open loops and calls, and their jumps
    Gates         the definitions of gates
    Loops, Declarations, Subroutines

Where the language is recursive, as for the body of a branch, the interpreter hands a part the
function to call.
"""
