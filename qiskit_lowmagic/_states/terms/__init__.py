"""A sum of stabilizer states, held as its terms."""
