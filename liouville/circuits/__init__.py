"""The algorithm as Qiskit circuits."""
