"""Stim circuits, with the non-Clifford gates of Clifft and tsim."""
