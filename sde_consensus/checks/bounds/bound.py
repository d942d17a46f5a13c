"""What `check_decay` needs to know of a bound."""

import abc
import dataclasses
import functools
from typing import ClassVar, TypeVar

import numpy as np

from integrators.engine.monitor import Monitor
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from sde_consensus.checks.refutation.examine import Counterexample
from sde_consensus.checks.verdict import Judgement
from sde_consensus.monitors.function import FunctionMonitor, NoiseIntegral
from sde_consensus.runs.run import Run
from sde_consensus.theory.certificate import Proof, SourceBound
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.offer import theory_of
from sde_consensus.theory.own import UsersFunction

_Kind = TypeVar("_Kind", bound=Monitor)


@dataclasses.dataclass(frozen=True)
class Subject:
    """What a bound is stated for: a run, made or planned, with the rate and the function that the user names."""

    sde: AbstractSDE
    integrator: Integrator
    step: float
    monitors: tuple[Monitor, ...]
    rate: float | None = None
    function: UsersFunction | None = None
    starts: np.ndarray | None = None
    """Each path's own initial state, (size, paths), if they have one."""

    def monitor(self, kind: type[_Kind]) -> _Kind | None:
        """The first monitor of this kind. Its parameters are those of the bound."""
        return next((each for each in self.monitors if isinstance(each, kind)), None)


class Bound(abc.ABC):
    """The mean of the record `record` stays under a curve. A bound that does not apply names its `obstacle`.

    The curve is a known part, plus what the noise has fed in if no constant `source` bounds that.
    """

    name: ClassVar[str]
    owner: ClassVar[str] = "this package's"
    corrects_paper: ClassVar[bool] = False
    """Whether `result` names one of the paper's, whose printed form is not the one that is checked."""
    has_step_bias: ClassVar[bool] = True
    """False for a statement about the scheme itself."""
    is_summed: ClassVar[bool] = False
    """Whether the record is a sum over the steps, which even an exact sampler gets right only with short ones."""

    result: str
    """Whose bound it is, as a title."""
    obstacle: str = ""
    """Why there is nothing to check, with the remedy."""
    monitor: FunctionMonitor
    """Already bound to the SDE."""
    record: str
    statistic: str
    """What the mean of the record is, as the label of an axis."""
    rate: float = 0.0
    proved_rate: float = 0.0
    """The rate that a theorem gives for the same function."""
    kind: str = "none"
    """Where the rate comes from: a kind of `Certificate`, or "user"."""
    source: float | None = None
    """What feeds the function in a unit of time at most; None if that has to be measured."""
    bias: float = 0.0
    """The part of the source that is there without noise."""
    assumption: str = ""
    """What its proof takes from the user on trust."""

    def __init__(self, subject: Subject) -> None:
        self.sde = subject.sde
        self.starts = subject.starts

    def show_instead(self, monitor: FunctionMonitor) -> None:
        """Let another function show the run, where the bound's own does not exist."""
        self.monitor = monitor.bind(self.sde)
        self.record = self.function.name
        self.statistic = f"E {self.record}"

    @abc.abstractmethod
    def known_curve(self, run: Run) -> np.ndarray:
        """The bound at the run's save times, but for its measured part."""

    @abc.abstractmethod
    def idle(self, times: np.ndarray, mean: np.ndarray, curve: np.ndarray) -> str:
        """Why this curve would test nothing, with the remedy, or ""."""

    def arrival(self, times: np.ndarray, start: float, highest: np.ndarray) -> str:
        """How a mean that is at most `highest` has done all that an `idle` curve will ever ask, or ""."""
        return ""

    def needed_horizon(self, times: np.ndarray, mean: np.ndarray, curve: np.ndarray) -> float | None:
        """A horizon that would test a curve which is `idle` only because the run was short; otherwise None."""
        return None

    @property
    def is_corrected(self) -> bool:
        """Whether what is checked is the corrected form of the paper's `result`."""
        return self.corrects_paper and self.kind != "user"

    @property
    def function(self) -> LyapunovFunction:
        """The Lyapunov function that the bound rests on."""
        return self.monitor.function

    @property
    def tested_function(self) -> LyapunovFunction:
        """The function that Dynkin's identity is tested with. The paper's V sees the most of a simulation."""
        return theory_of(self.sde, self.result).tested_function(self.function.c)

    @functools.cached_property
    def measured(self) -> NoiseIntegral | None:
        """The monitor of the curve's measured part, if it has one."""
        if self.obstacle or self.source is not None:
            return None
        return NoiseIntegral(self.monitor, self.rate)

    def measured_weight(self, times: np.ndarray) -> np.ndarray:
        """The factor with which the measured record enters the curve."""
        return np.ones_like(times)

    @property
    def monitors(self) -> tuple[Monitor, ...]:
        """All that a run must record for the check."""
        return (self.monitor, self.measured) if self.measured else (self.monitor,)

    @property
    def floor(self) -> float | None:
        """The limit of the curve, where it is known without a run."""
        return None

    def tested(self, run: Run) -> slice:
        """The save times that the bound speaks of."""
        return slice(None)

    def proof(self, run: Run) -> Proof:
        """What is known of the bound apart from the ensemble. A bound without a theorem is at best not refuted."""
        return "none" if self.obstacle else "not refuted"

    @property
    def by_theorem(self) -> Proof:
        """The `proof` of a bound that a theorem gives."""
        if self.obstacle:
            return "none"
        return "conditional" if self.assumption else "proved"

    def counterexample(self, run: Run) -> Counterexample | None:
        """A state that refutes the bound's rate, if one was found."""
        return None

    def source_bound(self) -> SourceBound | None:
        """What a theorem says of a source that has to be measured."""
        return theory_of(self.sde).source_bound(self.function)

    def objection(self, run: Run) -> Judgement | None:
        """What speaks against the bound, or against its test, other than the ensemble's mean."""
        return None

    def details(self, run: Run) -> dict[str, float]:
        """Further numbers to report, under the names of fields of `DecayCheck`."""
        return {}

    def caveat(self, run: Run) -> str:
        """What a "holds" must be read with, or ""."""
        return ""

    def exact(self, times: np.ndarray) -> np.ndarray | None:
        """The exact mean of the statistic, where it is known."""
        return None

    @property
    def shows_decay(self) -> bool:
        """Whether the slope and the level of the statistic mean a rate and a floor."""
        return False
