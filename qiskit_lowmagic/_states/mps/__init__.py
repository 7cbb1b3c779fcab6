"""The MPS method: the logical state as a matrix product state."""
