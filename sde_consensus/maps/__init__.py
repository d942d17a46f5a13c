"""Mirror maps: Φ for the primal variables x, and Ψ for the multipliers λ."""
