"""The proved bounds on random problems of many kinds, and each of them at a rate that is too high."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import sde_consensus as sc
from experiments.soundness.draws import Random, graph, simulated, spread
from experiments.soundness.outcomes import LEVEL, Outcome

TOO_HIGH = 1.2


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


def _objective(kind: Kind, random: Random) -> sc.Objective:
    A = random.standard_normal((kind.nodes, 4 * kind.dim, kind.dim)) * np.exp(0.3 * random.standard_normal(kind.dim))
    A /= math.sqrt(2 * kind.dim)
    truth = 3 * random.standard_normal(kind.dim) if kind.domain == "reals" else random.dirichlet(np.full(kind.dim, 2))
    local = truth + spread(random, 0.03, 1) * random.standard_normal((kind.nodes, kind.dim))
    b = np.einsum("nmd,nd->nm", A, local) + 0.05 * random.standard_normal(A.shape[:2])
    if kind.loss == "logistic":
        return sc.Logistic(A, np.where(b + random.logistic(size=b.shape) > 0, 1, -1), spread(random, 0.1, 2))
    squares = sc.LeastSquares(A, b)
    return sc.WithEntropy(squares, spread(random, 0.1, 2)) if kind.loss == "entropic" else squares


def _dynamics(kind: Kind, random: Random) -> sc.EPISMD | sc.ISMD:
    problem = sc.Problem(_objective(kind, random), graph(random, kind.nodes), kind.domain)  # type: ignore[arg-type]

    def mirror_map(name: str, hessian: sc.MirrorMap) -> sc.MirrorMap:
        factor = random.standard_normal((kind.nodes, kind.dim, kind.dim)) / 2
        matrix = sc.Quadratic(factor @ factor.mT + np.eye(kind.dim))
        return {"hessian": hessian, "euclidean": sc.Euclidean(), "entropy": sc.Entropy(), "matrix": matrix}[name]

    level, shape = spread(random, 0.003, 1 if kind.domain == "reals" else 0.3), (kind.nodes, kind.dim)
    sigma = {
        "none": 0.0,
        "number": level,
        "nodes": level * random.uniform(0, 2, kind.nodes),
        "annealed": sc.Annealed(level, spread(random, 0.5, 50)),
        "minibatch": sc.Minibatch(int(random.integers(1, 9)), spread(random, 0.002, 0.05)),
    }[kind.noise]
    inside = random.dirichlet(np.full(kind.dim, 4), kind.nodes)
    x0 = (
        spread(random, 0.1, 10 if kind.loss == "logistic" else 1e4) * random.standard_normal(shape)
        if kind.domain == "reals"
        else inside
    )
    shared = sigma, spread(random, 0.5, 2), spread(random, 0.5, 4), x0
    primal = mirror_map(kind.primal, sc.Hessian())
    if kind.dual is None:
        return sc.ISMD(problem, primal, *shared)  # type: ignore[arg-type]
    return sc.EPISMD(problem, primal, mirror_map(kind.dual, sc.DualHessian()), *shared)  # type: ignore[arg-type]


def judge_ours(kind: Kind, random: Random) -> Iterator[Outcome]:
    """The proved bounds on one problem, and each exponential one at a rate that is too high."""
    sde = _dynamics(kind, random)
    rate = max(sc.certify(sde).rate, sc.certify(sde, bound="tight").rate) or 0.1
    run = simulated(sde, rate, random, sc.bound_monitors(sde))
    found = sc.check_bounds(run, level=LEVEL)
    linearised = found.main.asymptotic_rate
    for check in found.checks.values():
        yield Outcome.of(check.result, True, check, check.rate / linearised if linearised else 0.0)
    for name in ("continuous", "tight") if linearised else ():
        if name in found.checks or (name == "continuous" and isinstance(sde, sc.EPISMD)):
            false = sc.check_decay(run, TOO_HIGH * (linearised or 0), level=LEVEL, bound=name, dynkin=False)
            yield Outcome.of(f"{false.result}, 20% too high", False, false)
