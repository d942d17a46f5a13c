"""The noise in z, as a value that the integrators and the theory both ask. One kind in each file."""
