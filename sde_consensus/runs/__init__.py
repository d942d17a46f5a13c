"""Simulating an ensemble, here or on a cluster, and keeping its result."""
