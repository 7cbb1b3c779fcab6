"""Single copies that were measured in random Pauli bases."""
