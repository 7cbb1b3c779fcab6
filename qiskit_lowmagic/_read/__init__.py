"""What users give: circuits, files, superpositions, codes and quantum_info objects."""
