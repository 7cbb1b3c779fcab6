"""The one way from a program to a state and its notes. `pipeline.evolve` is its entrance."""
