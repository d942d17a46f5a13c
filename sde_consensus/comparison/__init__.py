"""Compare integrators on one Brownian path. `compare` runs all four studies, and each also stands alone."""

from sde_consensus.comparison.bias import stationary_bias
from sde_consensus.comparison.errors import convergence
from sde_consensus.comparison.report import Comparison, compare
from sde_consensus.comparison.stable_steps import stability_limits
from sde_consensus.comparison.work import work_precision

__all__ = ["Comparison", "compare", "convergence", "stability_limits", "stationary_bias", "work_precision"]
