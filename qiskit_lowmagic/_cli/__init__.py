"""The `qiskit-lowmagic` command."""

from .command import main

__all__ = ["main"]
