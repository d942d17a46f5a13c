"""The methods that figures 5 to 7 compare: how each is built and drawn."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TypedDict

import sde_consensus as sc
from integrators.equations.system import System
from sde_consensus.plots import style

_EPSILON = {"epsilon": (1e-3, 1e4)}


class Line(TypedDict):
    """Arguments of matplotlib's `plot`."""

    color: str
    linestyle: str
    linewidth: float


@dataclasses.dataclass(frozen=True, eq=False)
class Method:
    """`build(problem, **settings)` makes the method, and `also` holds the ranges of what is tuned beside the step."""

    key: str
    label: str
    colour: str
    build: Callable[..., System]
    also: dict[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    width: float = 1.6

    @property
    def name(self) -> str:
        """The label without ε."""
        return self.label.removesuffix(", ε = 1").removesuffix(", tuned ε")

    @property
    def line(self) -> Line:
        """Its look in every figure: dashed if ε is tuned."""
        return {"color": self.colour, "linestyle": "--" if "epsilon" in self.also else "-", "linewidth": self.width}


def _epismd(problem: sc.Problem, dual: sc.MirrorMap, sigma: float = 0.0, epsilon: float = 1.0) -> sc.EPISMD:
    return sc.EPISMD(
        problem, sc.Hessian() if problem.domain == "reals" else sc.Entropy(), dual, sigma=sigma, epsilon=epsilon
    )


def _ismd(problem: sc.Problem, epsilon: float = 1.0) -> sc.ISMD:
    return sc.ISMD(problem, sc.Euclidean() if problem.domain == "reals" else sc.Entropy(), epsilon=epsilon)


def _both_couplings(key: str, label: str, colour: str, build: Callable[..., System]) -> tuple[Method, Method]:
    fixed = Method(key, f"{label}, ε = 1", colour, build)
    return fixed, Method(f"{key}-tuned", f"{label}, tuned ε", colour, build, _EPSILON)


PRIMAL, PRIMAL_TUNED = _both_couplings(
    "epismd-primal", "EPISMD-(∇²Φ, I)", style.VERMILION, functools.partial(_epismd, dual=sc.Euclidean())
)
BOTH, BOTH_TUNED = _both_couplings(
    "epismd-both", "EPISMD-(∇²Φ, ∇²Ψ)", style.BLUE, functools.partial(_epismd, dual=sc.DualHessian())
)
DALM, DALM_TUNED = _both_couplings("dalm", "DALM", style.GREEN, sc.DALM)
DSGT = Method("dsgt", "DSGT", style.PURPLE, sc.DSGT)
EXTRA = Method("extra", "EXTRA", style.YELLOW, sc.EXTRA, width=3.2)  # NIDS often lies on top of it
NIDS = Method("nids", "NIDS", style.BLACK, sc.NIDS, width=1.1)
DPGD = Method("dpgd", "DPGD", style.GREEN, sc.DPGD, {"decay": (0.1, 1.0)})
ISMD = Method("ismd-tuned", "ISMD, tuned ε", style.GREY, _ismd, _EPSILON)

PAPER = {"reals": (DSGT, DALM, PRIMAL, BOTH), "simplex": (DPGD, PRIMAL, BOTH)}
COMPARED = {
    "reals": (DSGT, DALM, DALM_TUNED, EXTRA, NIDS, ISMD, PRIMAL, PRIMAL_TUNED, BOTH, BOTH_TUNED),
    "simplex": (DPGD, ISMD, PRIMAL, PRIMAL_TUNED, BOTH, BOTH_TUNED),
}
METHODS = {method.key: method for methods in COMPARED.values() for method in methods}
