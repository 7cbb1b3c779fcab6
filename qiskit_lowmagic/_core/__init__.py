"""The algebra that everything is written in: Paulis, channels, the frame and programs."""
