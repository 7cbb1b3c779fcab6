"""What Bell samples say of any state, however much magic it has."""
