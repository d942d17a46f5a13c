"""Synthetic problems, for when the user brings no data."""

from typing import Literal

import numpy as np

from integrators.arguments import real, whole
from sde_consensus.model.domain import Domain, checked_domain
from sde_consensus.model.families import graph_family
from sde_consensus.model.network import Network
from sde_consensus.model.objectives.least_squares import LeastSquares
from sde_consensus.model.objectives.logistic import Logistic
from sde_consensus.model.objectives.objective import Objective
from sde_consensus.model.problem import Problem

Loss = Literal["least-squares", "logistic"]
DEFAULT_NODES = 12
DEFAULT_DIM = 3
_PAPER_NODES = 60


def default_network(nodes: int = DEFAULT_NODES) -> Network:
    """A ring of cliques of about four nodes each: small, and badly enough connected for the dual map to matter."""
    return graph_family("ring-of-cliques", nodes, cliques=max(1, round(nodes / 4)))


def fit(loss: Loss, A: object, b: object, ridge: float | None) -> Objective:
    """The objective that `loss` names, with that objective's own default ridge unless one is given."""
    if loss not in ("least-squares", "logistic"):
        raise ValueError(f"the loss must be 'least-squares' or 'logistic', got {loss!r}")
    kind = Logistic if loss == "logistic" else LeastSquares
    return kind(A, b) if ridge is None else kind(A, b, ridge)


def example_problem(
    network: Network | None = None,
    *,
    dim: int = DEFAULT_DIM,
    loss: Loss = "least-squares",
    domain: Domain = "reals",
    ridge: float | None = None,
    seed: int = 0,
) -> Problem:
    """The built-in problem: 4d Gaussian rows a node, from a model inside the domain that differs between nodes."""
    network = network or default_network()
    dim = whole("dim", dim, 1)
    random = np.random.default_rng(whole("seed", seed, 0))
    A = random.standard_normal((network.nodes, 4 * dim, dim)) / np.sqrt(2 * dim)
    ramp = np.arange(1.0, dim + 1)
    truths = {
        "reals": 6 * (-1.0) ** ramp * np.sqrt(ramp / dim),
        "simplex": ramp**2 / (ramp**2).sum(),
        "orthant": 1 + ramp,
    }
    truth = truths[checked_domain(domain)]
    local = truth * (1 + 0.2 * random.standard_normal((network.nodes, dim)))
    b = np.einsum("nmd,nd->nm", A, local) + 0.1 * np.abs(truth).mean() * random.standard_normal(A.shape[:2])
    if loss == "logistic":
        A = 2 * A
        b = np.where(b + random.logistic(size=b.shape) > 0, 1.0, -1.0)
    return Problem(fit(loss, A, b, ridge), network, domain)


def paper_problem(
    domain: Domain = "reals",
    ill_conditioned: bool = False,
    *,
    network: Network | None = None,
    dim: int = 50,
    rows: int = 75,
    scale: float = 1.0,
    seed: int = 0,
) -> Problem:
    """The test problem of the paper's section 5: fᵢ(x) = ‖Aᵢx − bᵢ‖², with random Aᵢ and standard normal bᵢ.

    The paper fixes only the condition number of each Aᵢ, which is 2. Here its singular values run evenly from `scale`
    to twice that.

    Args:
        domain: "reals" for the paper's figure 5, or "simplex" for its figure 6.
        ill_conditioned: take the absolute value of every entry of Aᵢ and bᵢ.
        network: by default the complete graph on 60 nodes.
        dim, rows: d, and the number m ≥ d of rows at each node.
        scale: √m gives Aᵢ the size of a Gaussian matrix.
    """
    network = network or graph_family("complete", _PAPER_NODES)
    dim = whole("dim", dim, 1)
    rows = whole("rows", rows, dim)
    singular_values = real("scale", scale) * np.linspace(1, 2, dim)
    random = np.random.default_rng(whole("seed", seed, 0))
    gaussian = random.standard_normal((network.nodes, rows, dim))
    left, _, right = np.linalg.svd(gaussian, full_matrices=False)
    A = left * singular_values @ right
    b = random.standard_normal((network.nodes, rows))
    if ill_conditioned:
        A = np.abs(A)
        b = np.abs(b)
    return Problem(LeastSquares(A, b), network, domain)
