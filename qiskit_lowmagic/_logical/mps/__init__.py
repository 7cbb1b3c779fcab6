"""The chain: a matrix product state as the logical state."""
