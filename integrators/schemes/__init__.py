"""The time-stepping schemes, one in each file. `integrator.py` is their interface."""
