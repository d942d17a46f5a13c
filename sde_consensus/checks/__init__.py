"""Tests of a simulated ensemble against the theory."""
