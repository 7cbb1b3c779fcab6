"""The Heisenberg method: operators evolve backward, and no state vector is built."""
