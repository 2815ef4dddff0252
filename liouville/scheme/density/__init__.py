"""A general starting density: where its weight lies, its independent factors, and its quadrature."""
