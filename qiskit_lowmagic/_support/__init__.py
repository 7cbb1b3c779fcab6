"""Services that know nothing of quantum states: compilation, memory, threads, files."""
