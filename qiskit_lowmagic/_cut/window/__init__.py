"""The window algorithm: the spectrum of a logical algebra, read from an MPS site by site."""
