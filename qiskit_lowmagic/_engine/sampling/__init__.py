"""Shots of a program."""
