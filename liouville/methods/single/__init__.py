"""The paper's method: one coherent run, whose steps, blob, box and qubits classical pilots choose."""
