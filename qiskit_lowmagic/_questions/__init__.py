"""What can be asked of a state. Each question is written once, for every entry point."""
