"""Whether noise that grows with the state can undo a bound.

A measured source comes from the same paths as the mean and its band, and all three miss the rare paths that make the
second moments explode. So this is settled without the ensemble.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from integrators.equations.sde import AbstractSDE
from integrators.equations.second_moments import Unresolved
from integrators.tracing.calls import remembered
from integrators.tracing.degree import degree
from sde_consensus.checks.bounds import Bound
from sde_consensus.checks.refutation.examine import Counterexample, examine
from sde_consensus.checks.refutation.inequality import Absorbs, SourceAndValue
from sde_consensus.checks.refutation.quadratic import Expansion
from sde_consensus.checks.refutation.reach import Reach, reach_of
from sde_consensus.checks.refutation.sides import Sides
from sde_consensus.checks.verdict import Judgement
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import SourceBound
from sde_consensus.theory.mean_square import second_moments
from sde_consensus.theory.offer import Theory, theory_of

_ALLOWANCE = 100
"""The source may exceed 𝒟 by this many times what it is at the start, or at the end of most paths."""
_TOLERANCE = 1e-3
_QUICK_SIZE = 200
"""Above this many coordinates, the exact rate takes seconds."""


@dataclasses.dataclass(frozen=True)
class Stability:
    """What is known of the mean of V, where the noise feeds in more the farther the state is.

    Attributes:
        method: "mean square" is the exact rate of the second moments, and "bounded" a proof that source ≤ a + bV.
            "tested" is a search for states at which the source outgrows 𝒟, and proves nothing.
        is_stable: False if the second moments grow, or if the search found a state.
        rate: at which the mean nears its limit, once the noise has taken its share; None if only tested.
        floor: a / (r − b), or None.
        counterexample: the state that the search found.
    """

    method: Literal["mean square", "bounded", "tested"]
    is_stable: bool
    rate: float | None = None
    floor: float | None = None
    counterexample: Counterexample | None = None

    def objection(self, name: str) -> Judgement | None:
        """Why the search leaves a bound on the function `name` open."""
        if self.counterexample is None:
            return None
        return Judgement(
            "inconclusive",
            f"far from the optimum the noise feeds {name} faster than the drift lowers it, so its mean may grow "
            "through paths too rare to sample; lower the noise. The state is in .stability.counterexample",
        )

    def caveat(self, rate: float) -> str:
        """What a "holds" at `rate` must be read with, or ""."""
        if self.rate is None:
            return "stability under this noise was tested, and is not proved"
        if self.rate >= 0.99 * rate:
            return ""
        how = "only" if self.method == "mean square" else "at least"
        return (
            f"the noise grows with the state and the bound with it, so the mean falls {how} at the rate {self.rate:.3g}"
        )


def explosion(bound: Bound, run: Run) -> tuple[Stability, str] | None:
    """If the second moments grow without limit, their rate, and the reason with its cure."""
    known = bound.source_bound() if bound.measured else None
    if known is not None and _suffices(known, bound.proved_rate, bound.sde):
        return None
    theory = theory_of(bound.sde)
    rate = _mean_square_rate(theory.sde)
    if rate is None or rate >= 0:
        return None
    # A function of the user's may not see the coordinates that explode.
    if bound.kind == "user" and _envelope(bound, run) is not None and bound.proof(run) == "proved":
        return None
    reason = f"the second moments grow as exp({-rate:.3g} t), {_cause(theory)}"
    return Stability("mean square", is_stable=False, rate=rate), reason


def _cause(theory: Theory) -> str:
    moments = second_moments(theory.sde)
    is_ito = theory.sde.calculus == "ito"
    # The Itô drift of a Stratonovich equation changes with its noise, so no factor can be read off.
    without_noise = moments.linear if is_ito else theory.with_noise_linearised()
    if without_noise.asymptotic_rate <= 0:
        return "since the drift does not pull back all that the noise moves"
    remedy = theory.noise_remedy(moments.radius(0.0, _TOLERANCE) * 1.01) if is_ito else "lower the noise"
    return f"since the noise grows with the state, though most paths may decay; {remedy}"


def _envelope(bound: Bound, run: Run) -> SourceBound | None:
    """a and b below the rate, if the source and the function are both quadratic."""
    theory = theory_of(bound.sde)
    both = SourceAndValue(bound.function)
    if not (theory.is_small and both.is_quadratic(theory.sde)):
        return None
    return Expansion(both, reach_of(run)).envelope(bound.rate)


def _suffices(known: SourceBound, rate: float, sde: AbstractSDE) -> bool:
    """Whether `known` settles the question so well that the exact rate is not worth its time."""
    share = 0.01 if sde.size <= _QUICK_SIZE else 0.5
    return known.b <= share * rate


@remembered
def _mean_square_rate(sde: AbstractSDE) -> float | None:
    """None unless the noise depends on the state, and all is affine. What is zero to rounding is 0."""
    if sde.noise == "additive":
        return None
    dW = np.zeros((*sde.noise_shape, 1))
    if degree(type(sde).diffusion, sde, 0.0, sde.start(), dW, degrees=(0, 0, 1, 0)) == 0:
        return None
    with contextlib.suppress(AssumptionError, Unresolved):
        moments = second_moments(sde)
        if moments.slopes:
            rate = moments.rate(_TOLERANCE)
            if abs(rate) < 10 * _TOLERANCE * abs(moments.linear.asymptotic_rate):  # the sign must be right
                rate = moments.rate()
            return rate if abs(rate) > 1e-13 * moments.linear.fastest_rate else 0.0
    return None


def stability_of(bound: Bound, run: Run) -> Stability | None:
    """For a bound whose source is measured and depends on the state; None for any other."""
    theory = theory_of(bound.sde)
    sde = theory.sde
    function = bound.function
    if not bound.measured or theory.is_silent:
        return None
    known = bound.source_bound()
    if known is not None and _suffices(known, bound.rate, sde):
        return _bounded(bound, known)

    def degree_of(method: Callable[..., object]) -> float:
        return degree(method, function, sde, 0.0, sde.start(), degrees=(0, 0, 0, 1))

    if degree_of(type(function).source) == 0:
        return None
    exact = _mean_square_rate(sde)
    if exact is not None and exact > 0 and degree_of(type(function).value) <= 2:
        floor = _bounded(bound, known).floor if known is not None and known.b < bound.rate else None
        return Stability("mean square", is_stable=True, rate=exact, floor=floor)

    if known is None or known.b >= bound.rate:
        known = _envelope(bound, run)
    if known is not None and known.b < bound.rate:
        return _bounded(bound, known)
    return _tested(bound, reach_of(run))


def _bounded(bound: Bound, known: SourceBound) -> Stability:
    rate = bound.rate - known.b
    floor = None
    if rate > 0 and math.isfinite(known.a):
        floor = (known.a + bound.bias) / rate
    return Stability("bounded", is_stable=True, rate=rate, floor=floor)


def _tested(bound: Bound, reach: Reach) -> Stability:
    sources = Sides(Absorbs(bound.function, 0.0), reach).values(reach.seen)[:, 1]
    # The median, since the few paths that have begun to run away must not excuse themselves.
    usual = np.nan_to_num([sources[0], np.median(sources)]).max()
    claim = Absorbs(bound.function, _ALLOWANCE * max(usual, 0) + bound.bias)
    found = examine(claim, reach, latest=reach.t_end).counterexample
    return Stability("tested", is_stable=found is None, counterexample=found)
