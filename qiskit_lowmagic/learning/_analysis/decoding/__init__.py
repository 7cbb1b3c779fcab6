"""From Bell samples to a stabilizer group."""
