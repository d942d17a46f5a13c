"""Brownian paths as pure functions of a seed, and the time grid that they are drawn on."""
