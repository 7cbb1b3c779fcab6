"""The protocol's circuits, and their compilation for a device."""
