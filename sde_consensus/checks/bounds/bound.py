"""What `check_decay` needs to know of a bound."""

import abc
import dataclasses
from typing import ClassVar, TypeVar

import numpy as np

from integrators.integrator import Integrator
from integrators.monitor import Monitor
from integrators.sde import AbstractSDE
from sde_consensus.checks.verdict import Judgement
from sde_consensus.runs.run import Run
from sde_consensus.theory.function import LyapunovFunction

_Kind = TypeVar("_Kind", bound=Monitor)


@dataclasses.dataclass(frozen=True)
class Subject:
    """What a bound is stated for: a run, made or planned, and the rate that the user claims, if any."""

    sde: AbstractSDE
    integrator: Integrator
    step: float
    monitors: tuple[Monitor, ...]
    rate: float | None = None

    def monitor(self, kind: type[_Kind]) -> _Kind | None:
        """The first monitor of this kind. Its parameters are those of the bound."""
        return next((each for each in self.monitors if isinstance(each, kind)), None)


class Bound(abc.ABC):
    """The mean of a record stays under a curve. The constructor sets the attributes, or else only `obstacle`."""

    name: ClassVar[str]
    has_step_bias: ClassVar[bool] = True
    """False for a statement about the scheme itself."""

    result: str
    """Whose bound it is, as a title."""
    obstacle: str = ""
    """Why there is nothing to check, with the remedy."""
    function: LyapunovFunction
    monitor: Monitor
    record: str
    """The statistic, which `monitor` records."""
    rate: float = 0.0
    kind: str = "none"
    """Where the rate comes from: a kind of `Certificate`, or "user"."""

    @abc.abstractmethod
    def __init__(self, subject: Subject) -> None: ...

    @abc.abstractmethod
    def curve(self, run: Run) -> np.ndarray:
        """The bound at the run's save times."""

    @abc.abstractmethod
    def idle(self, times: np.ndarray, mean: np.ndarray, curve: np.ndarray) -> str:
        """Why this curve would test nothing, with the remedy, or ""."""

    @property
    def monitors(self) -> tuple[Monitor, ...]:
        """All that a run must record for the check."""
        return (self.monitor,)

    @property
    def floor(self) -> float | None:
        """The limit of the curve, where it is known without a run."""
        return None

    def tested(self, run: Run) -> slice:
        """The save times that the bound speaks of."""
        return slice(None)

    def objection(self, run: Run) -> Judgement | None:
        """What speaks against the bound, or against its test, other than the ensemble's mean."""
        return None

    def exact(self, times: np.ndarray) -> np.ndarray | None:
        """The exact mean of the statistic, where it is known."""
        return None

    @property
    def shows_decay(self) -> bool:
        """Whether the slope and the level of the statistic mean a rate and a floor."""
        return False
