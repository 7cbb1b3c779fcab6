"""Qiskit circuits in, programs of plain arrays out."""
