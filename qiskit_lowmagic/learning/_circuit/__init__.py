"""What an experiment takes from the user's circuit itself."""
