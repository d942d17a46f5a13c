"""How code reaches JAX: in float64, through one door, and as the user wrote it."""
