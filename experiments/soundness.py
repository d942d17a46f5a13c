"""Do the verdicts deserve trust? Judge true and false claims on random problems: `python -m experiments.soundness`.

The study passes if no proved rate exceeds that of the linearisation, no true bound is "violated" in more than the 1% of
its checks that its level allows, and no rate 20% above that of the linearisation "holds".
"""

import collections
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, NamedTuple

import jax.numpy as jnp
import numpy as np
import typer

import sde_consensus as sc
from integrators.arrays import Array, Parts, Scalar

LEVEL, TOO_HIGH, PATHS, MOST_STEPS = 0.99, 1.2, 64, 3000
VERDICTS = "holds", "inconclusive", "violated", "diverged"
Random = np.random.Generator


class Kind(NamedTuple):
    """What the problems of one compiled program share. Graph, data, start, noise level and schedule are random."""

    loss: str
    domain: str
    primal: str
    dual: str | None
    """None stands for ISMD."""
    noise: str
    nodes: int
    dim: int


KINDS = [
    Kind("squares", "reals", "hessian", "hessian", "number", 6, 3),
    Kind("squares", "reals", "hessian", "hessian", "minibatch", 4, 2),
    Kind("squares", "reals", "hessian", "hessian", "none", 6, 3),
    Kind("squares", "reals", "hessian", "euclidean", "nodes", 3, 2),
    Kind("squares", "reals", "euclidean", "hessian", "annealed", 5, 2),
    Kind("squares", "reals", "euclidean", "euclidean", "number", 2, 1),
    Kind("squares", "reals", "euclidean", "euclidean", "none", 2, 1),
    Kind("squares", "reals", "matrix", "matrix", "number", 4, 2),
    Kind("logistic", "reals", "hessian", "hessian", "number", 5, 3),
    Kind("logistic", "reals", "euclidean", "euclidean", "minibatch", 3, 2),
    Kind("squares", "simplex", "entropy", "hessian", "number", 4, 3),
    Kind("squares", "simplex", "entropy", "hessian", "none", 4, 3),
    Kind("entropic", "simplex", "entropy", "euclidean", "nodes", 3, 3),
    Kind("squares", "orthant", "entropy", "hessian", "annealed", 3, 2),
    Kind("squares", "reals", "hessian", None, "nodes", 5, 2),
    Kind("entropic", "simplex", "entropy", None, "number", 4, 3),
]


class Outcome(NamedTuple):
    """The verdict on one claim."""

    claim: str
    is_true: bool
    verdict: str
    reason: str
    share: float = 0.0
    """A proved rate over that of the linearisation."""


def _spread(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _objective(kind: Kind, random: Random) -> sc.Objective:
    A = random.standard_normal((kind.nodes, 4 * kind.dim, kind.dim)) * np.exp(0.3 * random.standard_normal(kind.dim))
    A /= math.sqrt(2 * kind.dim)
    truth = 3 * random.standard_normal(kind.dim) if kind.domain == "reals" else random.dirichlet(np.full(kind.dim, 2))
    local = truth + _spread(random, 0.03, 1) * random.standard_normal((kind.nodes, kind.dim))
    b = np.einsum("nmd,nd->nm", A, local) + 0.05 * random.standard_normal(A.shape[:2])
    if kind.loss == "logistic":
        return sc.Logistic(A, np.where(b + random.logistic(size=b.shape) > 0, 1, -1), _spread(random, 0.1, 2))
    squares = sc.LeastSquares(A, b)
    return sc.WithEntropy(squares, _spread(random, 0.1, 2)) if kind.loss == "entropic" else squares


def _dynamics(kind: Kind, random: Random) -> sc.EPISMD | sc.ISMD:
    family = str(random.choice(["path", "ring", "star", "complete"]))
    problem = sc.Problem(_objective(kind, random), sc.graph_family(family, kind.nodes), kind.domain)  # type: ignore[arg-type]

    def mirror_map(name: str, hessian: sc.MirrorMap) -> sc.MirrorMap:
        factor = random.standard_normal((kind.nodes, kind.dim, kind.dim)) / 2
        matrix = sc.Quadratic(factor @ factor.mT + np.eye(kind.dim))
        return {"hessian": hessian, "euclidean": sc.Euclidean(), "entropy": sc.Entropy(), "matrix": matrix}[name]

    level, shape = _spread(random, 0.003, 1 if kind.domain == "reals" else 0.3), (kind.nodes, kind.dim)
    sigma = {
        "none": 0.0,
        "number": level,
        "nodes": level * random.uniform(0, 2, kind.nodes),
        "annealed": sc.Annealed(level, _spread(random, 0.5, 50)),
        "minibatch": sc.Minibatch(int(random.integers(1, 9)), _spread(random, 0.002, 0.05)),
    }[kind.noise]
    inside = random.dirichlet(np.full(kind.dim, 4), kind.nodes)
    x0 = _spread(random, 0.1, 10) * random.standard_normal(shape) if kind.domain == "reals" else inside
    shared = sigma, _spread(random, 0.5, 2), _spread(random, 0.5, 4), x0
    primal = mirror_map(kind.primal, sc.Hessian())
    if kind.dual is None:
        return sc.ISMD(problem, primal, *shared)  # type: ignore[arg-type]
    return sc.EPISMD(problem, primal, mirror_map(kind.dual, sc.DualHessian()), *shared)  # type: ignore[arg-type]


def _simulate(sde: sc.AbstractSDE, rate: float, random: Random, monitors: list[sc.Monitor]) -> sc.Run:
    """A horizon of 0.3 to 30 time scales of `rate`, with a step from fine to half of the stable one."""
    dt = _spread(random, 0.01, 0.5) * sc.stable_step(sde, sc.GaussSeidel())
    t_end = dt * float(np.clip(_spread(random, 0.3, 30) / rate / dt, 4, MOST_STEPS))
    saves, seed = int(random.choice([2, 3, 11, 101])), int(random.integers(2**31))
    return sc.simulate(sde, t_end=t_end, dt=dt, paths=PATHS, seed=seed, saves=saves, monitors=monitors)


def judge_ours(kind: Kind, random: Random) -> Iterator[Outcome]:
    """The proved bounds on one problem, and each exponential one at a rate that is too high."""
    sde = _dynamics(kind, random)
    rate = max(sc.certify(sde).rate, sc.certify(sde, bound="tight").rate) or 0.1
    run = _simulate(sde, rate, random, sc.bound_monitors(sde))
    found = sc.check_bounds(run, level=LEVEL)
    linearised = found.main.asymptotic_rate
    for check in found.checks.values():
        yield Outcome(check.result, True, check.verdict, check.reason, check.rate / linearised if linearised else 0.0)
    for name in ("continuous", "tight") if linearised else ():
        if name in found.checks or (name == "continuous" and isinstance(sde, sc.EPISMD)):
            false = sc.check_decay(run, TOO_HIGH * (linearised or 0), level=LEVEL, bound=name, dynkin=False)
            yield Outcome(f"{false.result}, 20% too high", False, false.verdict, false.reason)


class Spiral(sc.AbstractSDE):
    """dy = (Ay − cubic · y³) dt + σ(1 + growth · y) dB, entry by entry. For ‖y‖², the best rate is that of −A − Aᵀ."""

    parts, noise_shape = ("y",), (3,)

    def __init__(self, A: np.ndarray, cubic: float, sigma: float, growth: float, start: np.ndarray) -> None:
        self.A, self.cubic, self.sigma, self.growth, self.y0 = A, cubic, sigma, growth, (start,)

    def drift(self, t: Scalar, y: Parts) -> Parts:
        return (self.A @ y[0] - self.cubic * y[0] ** 3,)

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        return (self.sigma * (1 + self.growth * y[0]) * dW,)


_SQUARE = sc.Observable("‖y‖²", lambda state: jnp.sum(state.y**2))


def judge_own(random: Random) -> Iterator[Outcome]:
    """A function of the user's own on an SDE of their own, at its best rate and at one that is too high."""
    factor, twist = random.standard_normal((2, 3, 3)) / 2
    A = -factor @ factor.T - 0.2 * np.eye(3) + (twist - twist.T) / 2
    cubic, growth = (float(random.choice([0, 0.3])) for _ in range(2))
    sde = Spiral(A, cubic, _spread(random, 0.003, 0.5), growth, random.standard_normal(3))
    best = float(np.linalg.eigvalsh(-A - A.T)[0])
    run = _simulate(sde, best, random, [])
    for rate, suffix in ((best, ""), (TOO_HIGH * best, ", 20% too high")):
        check = sc.check_decay(run, rate, level=LEVEL, function=_SQUARE, dynkin=not suffix)
        yield Outcome(f"Your own function{suffix}", not suffix, check.verdict, check.reason)


def failures(outcomes: Iterable[Outcome]) -> list[str]:
    """What breaks the rules of the study."""
    by_claim, found = collections.defaultdict(list), []
    for outcome in outcomes:
        by_claim[outcome.claim].append(outcome)
    for claim, group in by_claim.items():
        counts = collections.Counter(each.verdict for each in group)
        if max(each.share for each in group) > 1:
            found.append(f"{claim}: a proved rate exceeds that of the linearisation")
        if group[0].is_true and counts["violated"] > (1 - LEVEL) * len(group):
            found.append(f"{claim}: violated {counts['violated']} times in {len(group)}")
        if not group[0].is_true and counts["holds"]:
            found.append(f"{claim}: holds {counts['holds']} times")
    return found


def table(outcomes: list[Outcome]) -> str:
    """The counts, in Markdown."""
    lines = [
        f"| Claim | Checks | {' | '.join(VERDICTS)} | Rate over the linearised: median, largest |",
        "|---" * 7 + "|",
    ]
    for _, claim in sorted({(not each.is_true, each.claim) for each in outcomes}):
        group = [each for each in outcomes if each.claim == claim]
        counts, shares = collections.Counter(each.verdict for each in group), [e.share for e in group if e.share]
        cells = [
            f"{counts[name]}" + f" ({counts[name] / len(group):.0%})" * (name == "inconclusive") for name in VERDICTS
        ]
        rates = f"{np.median(shares):.2f}, {max(shares):.4f}" if shares else ""
        lines.append(f"| {claim} | {len(group)} | {' | '.join(cells)} | {rates} |")
    return "\n".join(lines)


def study(each: int, seed: int, say: Callable[[str], None] = print) -> list[Outcome]:
    """Judge `each` problems of every kind, and twice as many SDEs of a user's own."""
    outcomes: list[Outcome] = []
    for number, kind in enumerate([*KINDS, None, None]):
        for index in range(each):
            random = np.random.default_rng([seed, number, index])
            for outcome in judge_ours(kind, random) if kind else judge_own(random):
                outcomes.append(outcome)
                if outcome.verdict in (("violated", "diverged") if outcome.is_true else ("holds",)):
                    say(f"kind {number}, problem {index}: {outcome.claim}: {outcome.verdict}: {outcome.reason}")
        say(f"{each * (number + 1):,} problems done")
    return outcomes


def main(
    each: Annotated[int, typer.Option(min=1, help="Problems of each of the 18 kinds.")] = 60,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Print the counts. The exit status is 1 if the study fails."""
    outcomes = study(each, seed, lambda line: print(line, file=sys.stderr, flush=True))
    print(table(outcomes), *(broken := failures(outcomes)) or ["The study passes."], sep="\n")
    raise typer.Exit(bool(broken))


if __name__ == "__main__":
    typer.run(main)
