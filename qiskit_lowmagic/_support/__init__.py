"""Services that know nothing of quantum states."""
