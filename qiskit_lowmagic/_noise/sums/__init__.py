"""Exact expectation values under noise: a sum over a region's group, or a tensor network."""
