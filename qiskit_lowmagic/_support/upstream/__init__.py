"""Every use of a private part of Numba, Qiskit or Aer. Look here first when one is upgraded."""
