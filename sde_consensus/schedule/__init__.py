"""What a run gets when the user names no horizon, step, ensemble size or noise level."""

from sde_consensus.schedule.noise import suggest_sigma
from sde_consensus.schedule.suggest import Schedule, suggest_schedule

__all__ = ["Schedule", "suggest_schedule", "suggest_sigma"]
