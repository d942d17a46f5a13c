"""How near does the search come to its limit? Random flows and losses: `python -m experiments.searches`.

The study passes if no searched rate exceeds that of the linearisation at rest, which comes from dense NumPy, and the
median reaches 95% of the limit.
"""

from typing import Annotated, NamedTuple

import numpy as np
import scipy.linalg
import typer

import sde_consensus as sc
from experiments.flows import Operator, State
from experiments.soundness.draws import Random, graph, spread
from integrators.arrays import Array

NODES = 4
DIM = 2


class Trial(NamedTuple):
    """The searched rate of one stable flow, which is 0 if none was found, beside what it cannot exceed."""

    rate: float
    limit: float
    linearised: float


def _objective(random: Random) -> sc.Objective:
    A = random.standard_normal((NODES, 6, DIM)) * spread(random, 0.3, 2)
    b = random.standard_normal((NODES, 6))
    if random.random() < 0.25:
        return sc.LeastSquares(A, b)
    return sc.Logistic(A, np.sign(b), ridge=spread(random, 0.05, 2))


def trial(random: Random) -> Trial | None:
    """A mixture of EPISMD, integral feedback and gradient tracking, with a leak or not; None if it is unstable."""
    gains = np.array([spread(random, 0.2, 3) for _ in range(6)]) * (random.random(6) < [1, 0.6, 0.6, 0.6, 0.4, 0.2])
    gains[1] += 0.5 * (gains[1] + gains[2] == 0)
    gains[3] += 0.5 * (gains[3] + gains[4] == 0)

    def drift(state: State, gradient: Array, L: Operator) -> tuple[Array, Array]:
        coupling, direct, through_links, integral, tracking, leak = gains
        dz = -(gradient + coupling * (L @ state.x) + direct * state.v + through_links * (L @ state.v))
        return dz, integral * (L @ state.x) - tracking * (L @ (gradient + state.v)) - leak * state.v

    problem = sc.Problem(_objective(random), graph(random, NODES))
    found = sc.certify(sc.CustomDynamics(problem, drift, ("z", "v")))
    assert isinstance(found, sc.SearchedCertificate)
    if found.limit is None or found.resting_point is None:
        return None

    size = NODES * DIM
    identity = np.eye(2 * size)
    state = type("Linearised", (), {"x": identity[:size], "v": identity[size:]})()
    H = scipy.linalg.block_diag(*problem.hessians(found.resting_point))
    F = np.vstack(drift(state, H @ state.x, np.kron(problem.network.laplacian.toarray(), np.eye(DIM))))
    values = np.linalg.eigvals(F)
    linearised = -2 * values[np.abs(values) > 1e-9].real.max()  # a conserved sum is no mode
    return Trial(found.rate * found.proved, found.limit, float(linearised))


def main(flows: Annotated[int, typer.Option(min=1, help="How many stable flows.")] = 200, seed: int = 0) -> None:
    """Print the shares. The exit status is 1 if the study fails."""
    random = np.random.default_rng(seed)
    trials: list[Trial] = []
    unstable = 0
    while len(trials) < flows:
        if (each := trial(random)) is None:
            unstable += 1
        else:
            trials.append(each)
    rates, limits, linearised = np.array(trials).T
    shares = rates / limits
    print(
        f"{flows} stable flows, and {unstable} that were refused as unstable; no rate was found for {sum(rates == 0)}."
    )
    print(f"Rate over the limit: median {np.median(shares):.3f}, least {shares.min():.3f}.")
    print(f"Rate over the linearised rate: largest {np.max(rates / linearised):.3f}.")
    raise typer.Exit(bool((rates > linearised).any() or np.median(shares) < 0.95))


if __name__ == "__main__":
    typer.run(main)
