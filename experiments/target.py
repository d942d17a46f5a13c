"""Whether a run reaches its target, and the words for one that does not."""

import math
from typing import Literal

import numpy as np
import pandas as pd

from experiments import trials
from experiments.trials import TOLERANCE, Curve
from sde_consensus.plots import style

TARGET = {"reals": TOLERANCE, "simplex": 1e-3}
"""The relative error that counts as converged. On the simplex x* is on the boundary, and no method is linear."""
Outcome = Literal["reached", "falling", "stalled"]
_LEAST_FALL = 0.01


def outcome(curve: Curve, target: float) -> Outcome:
    """A run that misses `target` is still falling if its second half has lowered the error."""
    if not math.isnan(trials.iterations_to(curve, target)):
        return "reached"
    share = np.array(curve["iteration"]) / curve["iteration"][-1]
    # As at the end, the largest error of a stretch counts, since errors on the simplex come in bursts.
    halfway = np.array(curve["error"])[(share >= 0.4) & (share <= 0.5)].max()
    return "falling" if trials.final_error(curve) < (1 - _LEAST_FALL) * halfway else "stalled"


def missed(outcome: str, target: float) -> str:
    """What follows the name of a method whose run is "falling" or "stalled"."""
    level = style.power_of_ten(target)
    return f"does not reach {level} in time" if outcome == "falling" else f"stalls above {level}"


def misses(name: str, outcomes: pd.Series, target: float) -> list[str]:
    """A sentence for each way in which the method `name` misses `target`, given the outcomes of its repeats."""
    counts = outcomes[outcomes != "reached"].value_counts().sort_index()
    return [
        f"{name} {missed(str(kind), target)} ({count} of {len(outcomes)} repeats)" for kind, count in counts.items()
    ]
