"""What an SDE is, and what can be read off its drift and its diffusion."""
