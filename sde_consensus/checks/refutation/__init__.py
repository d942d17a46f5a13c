"""Decide an inequality that is claimed for every state, or look for a state at which it fails."""
