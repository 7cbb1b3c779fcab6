"""From shots to a group, an entropy and their errors."""
