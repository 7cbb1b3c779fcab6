"""The average over a program's noise, and the forms of a noisy program that lead to it."""
