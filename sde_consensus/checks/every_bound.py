"""Check every bound that applies, from one ensemble."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from integrators.engine.monitor import Monitor
from integrators.equations.sde import AbstractSDE
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.checks.bounds import Bound, Subject, bound_for, bound_named
from sde_consensus.checks.decay import check_each, subject_of
from sde_consensus.checks.decay_check import DecayCheck, check_tables, for_plot
from sde_consensus.checks.ensembles import monitors_for
from sde_consensus.checks.verdict import Verdict
from sde_consensus.display.blocks import Block
from sde_consensus.display.html import Shown
from sde_consensus.files import write_csv
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.monitors.tight import TightLyapunov
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import Proof
from sde_consensus.theory.offer import theory_of

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class BoundsCheck(Shown):
    """The outcome of `check_bounds`. `found["tight"]` is the `DecayCheck` of that bound.

    Attributes:
        main: the check of the bound that was asked for, by default that on V, whether or not it applies.
        checks: those of the bounds that apply, by name.
        not_applicable: for each other bound, why it does not.
    """

    main: DecayCheck
    checks: dict[str, DecayCheck]
    not_applicable: dict[str, str]

    @classmethod
    def of(
        cls,
        run: Run,
        bounds: list[Bound],
        level: float,
        client: "Client | None",
        progress: Callable[[float], None] | None,
    ) -> "BoundsCheck":
        """Check the first of `bounds`, and those of the others that apply."""
        checks = check_each(run, _checked(bounds), level, True, client, progress)
        applying = {check.name: check for check in checks if not check.claim.obstacle}
        obstacles = {each.name: each.obstacle for each in bounds if each.obstacle}
        return cls(main=checks[0], checks=applying, not_applicable=obstacles)

    def __getitem__(self, name: str) -> DecayCheck:
        if name not in self.checks:
            raise KeyError(f"no bound {name!r} was checked: {self.not_applicable.get(name, 'there is none')}")
        return self.checks[name]

    @property
    def deciding(self) -> DecayCheck:
        """The check that gives the verdict: one that failed, else `main` if it applies, else the strongest.

        The strongest gives way to the next if it fell too little to test anything.
        """
        for verdict in ("diverged", "violated"):
            for check in (self.main, *self.checks.values()):
                if check.verdict == verdict:
                    return check
        if self.main.name in self.checks or self.main.rate_kind == "user":
            return self.main
        tested = [check for check in self.checks.values() if not check.is_idle]
        return next(iter(tested or self.checks.values()), self.main)

    @property
    def verdict(self) -> Verdict:
        """That of `deciding`."""
        return self.deciding.verdict

    @property
    def reason(self) -> str:
        """That of `deciding`."""
        return self.deciding.reason

    @property
    def proof(self) -> Proof:
        """That of `deciding`."""
        return self.deciding.proof

    def plot(self, path: str | Path | None = None, title: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """`main` beside the strongest other bound, or the one that failed. Saved to `path`, if given."""
        from sde_consensus.plots.decay import plot_decay

        others = [check for check in (self.deciding, *self.checks.values()) if check is not self.main]
        shown = [self.main, *others[:1]]
        return plot_decay([for_plot(check) for check in shown], path, title, ax)

    def columns(self) -> dict[str, np.ndarray]:
        """The curves of `main`, and those of each other bound under its name. NaN marks a time that a bound omits."""
        times = self.main.times
        table = self.main.columns()
        for name, check in self.checks.items():
            if check is not self.main:
                at = np.searchsorted(check.times, times).clip(max=len(check.times) - 1)
                is_shared = check.times[at] == times
                for key, curve in check.columns().items():
                    if key != "t":
                        table[f"{name}_{key}"] = np.where(is_shared, curve[at], np.nan)
        return table

    def to_frame(self) -> "pd.DataFrame":
        """The curves, one row for each save time."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def to_csv(self, path: str | Path) -> None:
        """Write the curves, one row for each save time."""
        cells = {}
        for name, curve in self.columns().items():
            cells[name] = [None if np.isnan(value) else value for value in curve]
        write_csv(path, cells)

    @property
    def shown(self) -> list[DecayCheck]:
        """`main`, and then the other bounds that apply."""
        return [self.main, *(check for check in self.checks.values() if check is not self.main)]

    @property
    def verdict_line(self) -> str:
        """The verdict, with the bound and the level that it is about."""
        deciding = self.deciding
        return f"Verdict ({deciding.title}; {100 * deciding.level:g}% band): {deciding.qualified_verdict}"

    def _blocks(self) -> list[Block]:
        return [*check_tables(self.shown), self.verdict_line, self.reason]

    def __repr__(self) -> str:
        verdicts = "; ".join(f"{name} {check.qualified_verdict}" for name, check in self.checks.items())
        return f"BoundsCheck({self.verdict}: {verdicts})"


@public_call
def check_bounds(
    run: Run,
    rate: float | None = None,
    *,
    level: float = 0.99,
    bound: str | type[Bound] | None = None,
    client: "Client | None" = None,
    progress: Callable[[float], None] | None = None,
) -> BoundsCheck:
    """`check_decay` for `bound`, to which `rate` belongs, and for every other bound that applies, as `decay` does.

    With the monitors of `bound_monitors`, the run is not simulated again in full.
    """
    return BoundsCheck.of(run, _stated(subject_of(run, rate), bound), level, client, progress)


@public_call
def bound_monitors(
    sde: AbstractSDE, *, c: float | None = None, rho: float | None = None, bound: str | None = None
) -> list[Monitor]:
    """What `simulate` must record so that `check_bounds` can judge the proved bounds from that one ensemble."""
    return monitors_of(planned_bounds(sde, GaussSeidel(), math.nan, c, rho, None, bound))


def planned_bounds(
    sde: AbstractSDE,
    integrator: Integrator,
    dt: float,
    c: float | None,
    rho: float | None,
    rate: float | None,
    main: str | type[Bound] | None,
    starts: np.ndarray | None = None,
) -> list[Bound]:
    """The bounds of a run that is still to be made."""
    return _stated(Subject(sde, integrator, dt, (Lyapunov(c), TightLyapunov(rho)), rate, starts=starts), main)


def monitors_of(bounds: list[Bound]) -> list[Monitor]:
    """What a run must record for these bounds."""
    return monitors_for(_checked(bounds))


def _stated(subject: Subject, main: str | type[Bound] | None) -> list[Bound]:
    """The bound `main`, with the user's rate, and then the others with their own."""
    first = bound_for(subject.sde, main)
    offered = map(bound_named, theory_of(subject.sde).bounds)
    plain = dataclasses.replace(subject, rate=None)
    return [first(subject), *(kind(plain) for kind in offered if kind is not first)]


def _checked(bounds: list[Bound]) -> list[Bound]:
    return [bounds[0], *(each for each in bounds[1:] if not each.obstacle)]
