"""The amplitude method: the logical state as a product of dense vectors."""
