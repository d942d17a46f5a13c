"""The outcome of `decay`, as a verdict, a plot, a table and a dictionary."""

import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from sde_consensus.checks.arrival import DEEPEST
from sde_consensus.checks.bounds import Bound
from sde_consensus.checks.decay_check import DecayCheck, check_tables
from sde_consensus.checks.dynkin import DynkinCheck
from sde_consensus.checks.every_bound import BoundsCheck
from sde_consensus.checks.verdict import Verdict
from sde_consensus.display.blocks import Block, plain_values
from sde_consensus.display.html import Shown
from sde_consensus.display.text import as_text
from sde_consensus.model.problem import Problem
from sde_consensus.report.description import Description, describe
from sde_consensus.runs.run import Run
from sde_consensus.schedule import Schedule
from sde_consensus.schedule.cost import duration
from sde_consensus.schedule.suggest import BUDGET, Pace
from sde_consensus.theory.certificate import Proof
from sde_consensus.theory.offer import theory_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OBSERVED_KEYS = "observed_rate", "observed_rate_error", "exact_floor", "observed_floor", "floor_bias"
_CHECK_KEYS = "verdict", "reason", "proof", "resolution", "gamma", "rho", "left", "limit", "accuracy", *_OBSERVED_KEYS
_NOTABLE_BIAS = 0.25
_DYNKIN_KEYS = "verdict", "reason", "resolution", "t_end", "dt", "paths"


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class DecayReport(Shown):
    """The outcome of `decay`. `print(report)` shows its table, and `report["tight"]` is that bound's `DecayCheck`.

    Attributes:
        sde, integrator, schedule, seed: what was simulated.
        bounds: each `Bound` that was considered. The first is the one that was asked for.
        checks: their `BoundsCheck`.
    """

    sde: AbstractSDE
    integrator: Integrator
    schedule: Schedule
    seed: int
    bounds: tuple[Bound, ...]
    checks: BoundsCheck

    @property
    def verdict(self) -> Verdict:
        """One of "holds", "violated", "inconclusive" and "diverged"."""
        return self.checks.verdict

    @property
    def reason(self) -> str:
        """Why, with the remedy."""
        return "; ".join(filter(None, (self.checks.reason, self._longer_run)))

    @property
    def proof(self) -> Proof:
        """What is known of the deciding bound apart from the ensemble, as in `DecayCheck`."""
        return self.checks.proof

    @property
    def run(self) -> Run:
        """The ensemble."""
        return self.checks.main.run

    @property
    def dynkin(self) -> DynkinCheck | None:
        """The check of Dynkin's identity, or None if the ensemble diverged."""
        return self.checks.main.dynkin

    def __getitem__(self, name: str) -> DecayCheck:
        return self.checks[name]

    def plot(self, path: str | Path | None = None, title: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """The mean under its bound, beside the strongest other bound or one that failed. Saved to `path`, if given."""
        return self.checks.plot(path, title, ax=ax)

    def to_frame(self) -> "pd.DataFrame":
        """The curves, one row for each save time."""
        return self.checks.to_frame()

    def to_csv(self, path: str | Path) -> None:
        """Write the curves, one row for each save time."""
        self.checks.to_csv(path)

    def to_dict(self) -> dict[str, object]:
        """The numbers and verdicts as plain values, under the keys of `sde-consensus decay --json`."""
        result = self._known_beforehand() | _findings(self.checks)
        result["reason"] = self.reason
        return plain_values(result)

    def heading(self) -> list[Block]:
        """The lines that name the dynamics and the schedule."""
        described = self._described
        dynamics = described.name
        if described.maps:
            dynamics += f" with {' and '.join(described.maps.values())}"
        if described.noise is not None:
            dynamics += f", σ = {described.noise}"
        if (c := self.bounds[0].function.c) is not None:
            dynamics += f", c = {c:.4g}"
        schedule = self.schedule
        numbers = f"dt = {schedule.dt:g}, t_end = {schedule.t_end:g}, paths = {schedule.paths:,}, seed {self.seed}"
        return [dynamics, f"{self.integrator.name}, {numbers}"]

    def body(self) -> list[Block]:
        """The table of the bounds, and the lines that lead to the verdict."""
        return [*_checked_blocks(self.checks), f"  {self.reason}"]

    def __str__(self) -> str:
        return as_text(self._blocks())

    def __repr__(self) -> str:
        return f"DecayReport({self.verdict}: {self.reason})"

    def _blocks(self) -> list[Block]:
        return [*self.heading(), *self.body()]

    @functools.cached_property
    def _described(self) -> Description:
        return describe(self.sde)

    @functools.cached_property
    def _longer_run(self) -> str:
        """What the horizon that an inconclusive check asks for would cost, or ""."""
        t_end = self.checks.deciding.needed_horizon
        if t_end is None:
            return ""
        pace = Pace(theory_of(self.sde).sde, self.integrator, None)
        longer = pace.schedule(t_end)
        cost = pace.seconds(longer.steps, longer.paths)
        if cost < BUDGET:
            return ""
        return f"that takes about {duration(cost)} on two cores"

    def _known_beforehand(self) -> dict[str, object]:
        described = self._described
        main = self.bounds[0]
        known: dict[str, object] = {}
        if (problem := described.problem) is not None:
            known["nodes"] = problem.nodes
            known["edges"] = problem.network.edges
            known["node_names"] = problem.network.names
            known["dim"] = problem.dim
            known["solution"] = _solution(problem)
        return known | {
            "dynamics": described.name,
            "maps": list(described.maps.values()),
            "sigma": described.sigma,
            "noise": described.noise,
            "integrator": self.integrator.name,
            **_attributes(self.schedule, "t_end", "dt", "steps", "paths"),
            "seed": self.seed,
            "c": main.function.c,
            "rate": main.rate,
            "rate_kind": main.kind,
            "floor": main.floor,
            "dynkin": None,
            "not_applicable": {bound.name: bound.obstacle for bound in self.bounds if bound.obstacle},
        }


def _solution(problem: Problem) -> np.ndarray | None:
    try:
        return problem.solution.x
    except ValueError:  # it is not unique, which a function of the user's own need not mind
        return None


def _attributes(source: object, *names: str) -> dict[str, object]:
    return {name: getattr(source, name) for name in names}


def _claim(bound: Bound) -> dict[str, object]:
    return {
        "name": bound.name,
        "result": bound.result,
        "corrected": bound.is_corrected,
        "rate": bound.rate or None,
        "rate_kind": bound.kind,
        "floor": bound.floor,
    }


def _findings(found: BoundsCheck) -> dict[str, object]:
    main = found.main
    findings = _attributes(found.deciding, "result", "verdict", "reason", "proof", "level")
    findings |= _attributes(main, "asymptotic_rate", *_OBSERVED_KEYS)
    findings["corrected"] = found.deciding.claim.is_corrected
    findings["true_rate"] = main.exact_rate
    findings["offset"] = theory_of(main.run.sde).offset
    findings["bounds"] = [_claim(check.claim) | _attributes(check, *_CHECK_KEYS) for check in found.checks.values()]
    if (state := found.deciding.counterexample) is not None:
        findings["counterexample"] = _attributes(state, "t", "left", "right", *state.sde.fields)
    if (stability := found.deciding.stability) is not None:
        findings["stability"] = _attributes(stability, "method", "is_stable", "rate", "floor")
    if main.dynkin is not None:
        findings["dynkin"] = _attributes(main.dynkin, *_DYNKIN_KEYS)
    return findings


def _transient_bias(check: DecayCheck) -> Iterator[str]:
    """A loose bound holds even if the step distorts the mean, which must then not be quoted as the flow's."""
    if check.bias is None or check.claim.measured or not check.claim.shows_decay:
        return
    shown = check.mean > DEEPEST * check.mean[0]
    shares = np.abs(check.bias[shown]) / check.mean[shown]
    if shares.size and shares.max() > _NOTABLE_BIAS:
        size = f"{shares.max():.0%} of the mean of {check.claim.function.name}"
        when = f"t = {check.times[shown][shares.argmax()]:.3g}"
        yield f"The step's bias is about {size} at {when}, and is in the observed rate too; a smaller dt lowers it."


def _checked_blocks(found: BoundsCheck) -> Iterator[Block]:
    main = found.main
    deciding = found.deciding
    checks = found.shown
    yield from check_tables(checks)

    if main.exact_rate is not None:
        yield f"The true rate is {main.exact_rate:.4g}."
    elif main.asymptotic_rate is not None:
        yield f"The rate of the linearisation at rest is {main.asymptotic_rate:.4g}."
    if offset := theory_of(main.run.sde).offset:
        yield f"The flow is biased: it rests at a distance of {offset:.4g} from x*."
    for check in checks:
        if check.limit is not None:
            yield f"No rate from the objective's bounds on its curvature can exceed the limit {check.limit:.4g}."
        if check.accuracy is not None:
            yield f"Accuracy: in the long run, E‖x − x°‖² is at most {check.accuracy:.4g}, with x° the resting point."
        if check.floor_bias is not None:
            yield f"The observed floor of {check.claim.function.name} includes {check.floor_bias:+.2g} of step bias."
    yield from _transient_bias(deciding)
    for check in checks:
        if check is not deciding:
            yield f"{check.title}: {check.reason}"
    for name, obstacle in found.not_applicable.items():
        if name != main.name:
            yield f"No {name} bound: {obstacle}"

    if (dynkin := main.dynkin) is not None:
        size = f"{dynkin.paths} paths, dt = {dynkin.dt:.2g}, t_end = {dynkin.t_end:.2g}"
        yield f"Dynkin's identity ({size}): {dynkin.verdict}"
        yield f"  {dynkin.reason}"
    yield found.verdict_line
