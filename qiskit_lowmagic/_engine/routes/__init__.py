"""The ways to reach a goal, each with one kind of logical state."""
