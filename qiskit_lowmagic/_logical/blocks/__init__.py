"""The amplitude method."""
