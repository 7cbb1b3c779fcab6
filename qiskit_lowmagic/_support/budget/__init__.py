"""The time and the memory that work may take."""
