"""The methods that figures 5 to 7 compare: how each is built, drawn, tuned and timed."""

import dataclasses
import functools
import statistics
import time
from collections.abc import Callable
from typing import Any

import sde_consensus as sc
from experiments.study import Study
from sde_consensus.plots import style

TOLERANCE = 1e-8
_EPSILON = {"epsilon": (1e-3, 1e4)}
_REPEATS = 5


@dataclasses.dataclass(frozen=True, eq=False)
class Method:
    """`build(problem, **settings)` makes the method, and `also` holds the ranges of what is tuned beside the step."""

    key: str
    label: str
    colour: str
    build: Callable[..., Any]
    also: dict[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    width: float = 1.6

    @property
    def line(self) -> dict[str, Any]:
        """Its look in every figure: dashed if ε is tuned."""
        return {"color": self.colour, "linestyle": "--" if "epsilon" in self.also else "-", "linewidth": self.width}


def _epismd(problem: sc.Problem, dual: sc.MirrorMap, **settings: Any) -> sc.EPISMD:
    return sc.EPISMD(problem, sc.Hessian() if problem.domain == "reals" else sc.Entropy(), dual, **settings)


def _ismd(problem: sc.Problem, **settings: Any) -> sc.ISMD:
    return sc.ISMD(problem, sc.Euclidean() if problem.domain == "reals" else sc.Entropy(), **settings)


def _both_couplings(key: str, label: str, colour: str, build: Callable[..., Any]) -> tuple[Method, Method]:
    fixed = Method(key, f"{label}, ε = 1", colour, build)
    return fixed, Method(f"{key}-tuned", f"{label}, tuned ε", colour, build, _EPSILON)


PRIMAL, PRIMAL_TUNED = _both_couplings(
    "epismd-primal", "EPISMD-(∇²Φ, I)", style.SKY, functools.partial(_epismd, dual=sc.Euclidean())
)
BOTH, BOTH_TUNED = _both_couplings(
    "epismd-both", "EPISMD-(∇²Φ, ∇²Ψ)", style.BLUE, functools.partial(_epismd, dual=sc.DualHessian())
)
DALM, DALM_TUNED = _both_couplings("dalm", "DALM", style.GREEN, sc.DALM)
DSGT = Method("dsgt", "DSGT", style.ORANGE, sc.DSGT)
EXTRA = Method("extra", "EXTRA", style.PURPLE, sc.EXTRA, width=3.2)  # NIDS often lies on top of it
NIDS = Method("nids", "NIDS", style.BLACK, sc.NIDS, width=1.1)
DPGD = Method("dpgd", "DPGD", style.VERMILION, sc.DPGD, {"decay": (0.1, 1.0)})
ISMD = Method("ismd-tuned", "ISMD, tuned ε", style.GREY, _ismd, _EPSILON)

COMPARED = {
    "reals": (DSGT, DALM, DALM_TUNED, EXTRA, NIDS, ISMD, PRIMAL, PRIMAL_TUNED, BOTH, BOTH_TUNED),
    "simplex": (DPGD, ISMD, PRIMAL, PRIMAL_TUNED, BOTH, BOTH_TUNED),
}
METHODS = {method.key: method for methods in COMPARED.values() for method in methods}


def tuned(study: Study, case: str, method: Method, problem: sc.Problem, monitor: sc.Monitor) -> dict[str, Any]:
    """The best `step` and `settings` within the common budget, and the `iterations` needed, if that is known."""

    def tune() -> dict[str, Any]:
        budget: dict[str, Any] = {
            "iterations": study.size.iterations,
            "trials": study.size.trials,
            "tolerance": TOLERANCE,
        }
        best = sc.tune_step(method.build(problem), also=method.also, monitor=monitor, **budget)
        return {"step": best.step, "settings": best.settings, "iterations": best.iterations}

    return study.remembered(f"tune {case} {method.key}", tune)


def timed(study: Study, name: str, build: Callable[[], Any], step: float, monitor: sc.Monitor) -> dict[str, float]:
    """CPU seconds for the `setup` by `build`, and for one `iteration`. Each is a median, and excludes compilation."""

    def seconds(work: Callable[..., Any], *arguments: Any) -> float:
        began = time.process_time()
        work(*arguments)
        return time.process_time() - began

    def measure() -> dict[str, float]:
        method = build()

        def run(iterations: int) -> None:
            # Half the step costs the same, and stays stable however long the run.
            if sc.iterate(method, step=step / 2, iterations=iterations, saves=2, monitors=[monitor]).status != "ok":
                raise RuntimeError(f"cannot {name}: it diverges at half its tuned step")

        run(1)
        count, call = max(1000, study.size.timed_work // method.y0[0].size), seconds(run, 1)
        # The difference of two runs cancels the cost of the call itself, but has to stand out from its noise.
        while (
            extra := statistics.median(seconds(run, count + 1) - seconds(run, 1) for _ in range(_REPEATS))
        ) <= call / 4:
            count *= 4
        return {"setup": statistics.median(seconds(build) for _ in range(_REPEATS)), "iteration": extra / count}

    return study.remembered(f"time {name}", measure)
