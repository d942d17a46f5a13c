"""What is known of the dynamics without simulating them: Lyapunov functions, rates, and exact answers."""
