"""Whether the compiler turned the loops over words into vector instructions."""

import re

import numpy as np
from numba import njit

from qiskit_lowmagic._core.pauli import bits, gates, tableau

from .measure import table

# x86 with AVX or AVX-512, and Arm.
_VECTOR = re.compile(r"%([yz]mm)\d|\b(v)\d+\.(?:16b|2d)")


def report(_images):
    frame, words = tableau.identity(4), np.zeros(1, np.uint64)
    rows = []
    for name, function, args in [
        ("Pauli product (gates, measurements)", tableau.multiply, (frame, 0, words, words, 0)),
        ("Commutation", tableau._anticommutes, (frame, 0, words, words, 0)),
        ("Row swap", gates._swap_rows, (frame, 0, 1)),
        ("Row addition (elimination)", bits.xor_into, (words, words)),
    ]:
        compiled = njit(_nrt=False)(function.py_func)  # Cached code cannot be inspected.
        compiled(*args)
        found = _VECTOR.findall(next(iter(compiled.inspect_asm().values())))
        rows.append([name, ", ".join(sorted({a or b for a, b in found})) or "none"])
    return table(["Loop", "Vector registers"], rows)
