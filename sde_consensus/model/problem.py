"""The consensus problem and its solution."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array
from integrators.sealed import Sealed
from integrators.tracing.calls import remembered
from integrators.tracing.compiling import on_host_unoptimised
from integrators.tracing.ownership import overrides
from integrators.value import contents
from sde_consensus.model.dependence import Columns
from sde_consensus.model.domain import Domain, checked_domain, into, tangent_basis
from sde_consensus.model.matrix import condition_of, is_definite, unit_diagonal_scale
from sde_consensus.model.minimise import minimise
from sde_consensus.model.network import Network
from sde_consensus.model.objectives.objective import Objective


class Solution(NamedTuple):
    """The optimum of a problem, which does not depend on any mirror map."""

    x: np.ndarray
    """x*, of shape (d,)."""
    value: float
    """f* = Σ fᵢ(x*)."""
    gradient: np.ndarray
    """∇fᵢ(x*), of shape (N, d)."""
    normal: np.ndarray
    """The multipliers (d,) of x ≥ 0, as one node's equal share. Zero where x* is positive."""
    interior: bool
    """False if x* lies on the boundary of the domain."""


class Problem(Sealed):
    """Minimise Σ fᵢ(xᵢ) over xᵢ in `domain`, subject to Lx = 0.

    `domain` is "reals" (all of ℝᵈ), "simplex" or "orthant" (the positive orthant). A problem cannot be changed, and its
    arrays are read-only.
    """

    def __init__(self, objective: Objective, network: Network, domain: Domain = "reals") -> None:
        if not isinstance(objective, Objective) or not isinstance(network, Network):
            given = f"{type(objective).__name__} and {type(network).__name__}"
            raise ValueError(f"Problem takes an objective, such as LeastSquares, and a Network; got {given}")
        if objective.nodes != network.nodes:
            raise ValueError(f"the objective has {objective.nodes} nodes but the network has {network.nodes}")
        self.objective = objective
        self.network = network
        self.domain = checked_domain(domain)
        self.nodes = network.nodes
        self.dim = objective.dim
        if domain == "reals" and objective.entropy_weight:
            raise ValueError("an entropy term needs the domain 'simplex' or 'orthant'")
        if domain == "simplex" and self.dim < 2:
            raise ValueError("the simplex in one dimension is a single point; it needs at least 2 variables")

    def settings(self) -> dict[str, object]:
        """The constructor's arguments, by name."""
        return {"objective": self.objective, "network": self.network, "domain": self.domain}

    def hessians(self, x: np.ndarray) -> np.ndarray:
        """∇²fᵢ, of shape (N, d, d), at x of shape (d,) or (N, d)."""
        if self.objective.is_quadratic:
            return np.asarray(self.objective.curvature().lower)
        return on_host_unoptimised(self.objective.hessians, np.broadcast_to(x, (self.nodes, self.dim))[..., None])[
            ..., 0
        ]

    def _minimise(self, objective: Objective) -> np.ndarray:
        oracle = functools.partial(on_host_unoptimised, _summed, objective)
        return minimise(oracle, self.domain, self.dim, objective.entropy_weight * objective.nodes)

    @property
    def solution(self) -> Solution:
        """x* and f*, to near machine precision. Raises `ValueError` unless the minimiser is unique."""
        return self._solved()[0]

    @property
    def condition(self) -> float:
        """The condition number of the total Hessian at x*, whatever the units of the variables. Off ℝᵈ it is 1."""
        if self.domain != "reals":
            return 1.0
        hessian = self._solved()[1]
        return condition_of(hessian, np.linalg.inv(hessian))

    @remembered
    def _solved(self) -> tuple[Solution, np.ndarray]:
        _check_gradient(self.objective, self.domain)
        x = self._minimise(self.objective)
        value, _, hessian = on_host_unoptimised(_summed, self.objective, x)
        gradient = on_host_unoptimised(self.objective.gradient, np.tile(x[:, None], (self.nodes, 1, 1)))[..., 0]
        support = (x > 0) | (self.domain == "reals")
        if not self.objective.entropy_weight:
            _check_unique(hessian[np.ix_(support, support)], self.domain)
        mean = gradient.mean(axis=0)
        normal = np.where(support, 0.0, mean - (x @ mean if self.domain == "simplex" else 0.0))
        return Solution(x, float(value), gradient, normal, bool(support.all())), hessian

    @property
    @remembered
    def separate_minimum(self) -> float:
        """f° = Σ min fᵢ: what the nodes would reach without the consensus constraint."""
        if self.objective.is_quadratic and self.domain == "reals":
            hessians = self.hessians(np.zeros(self.dim))
            scale = unit_diagonal_scale(hessians)[..., None]  # or pinv would drop variables in small units
            inverse = scale * np.linalg.pinv(scale * hessians * scale.mT, hermitian=True) * scale.mT
            x = -inverse @ on_host_unoptimised(self.objective.gradient_at_origin)
        else:
            x = np.array([self._minimise(self.objective.of_node(i)) for i in range(self.nodes)])[..., None]
        return float(on_host_unoptimised(self.objective.values, x).sum())

    def __repr__(self) -> str:
        return f"Problem({self.objective!r}, {self.network!r}, domain={self.domain!r})"


def problem_of(system: object) -> Problem | None:
    """The problem that an SDE or an iteration solves, if it has one."""
    problem = getattr(system, "problem", None)
    return problem if isinstance(problem, Problem) else None


def _check_gradient(objective: Objective, domain: Domain) -> None:
    """Refuse a subclass whose `gradient` is not that of the `values` which it inherits from one of our objectives."""
    for each in contents(objective):
        part = each.value
        if isinstance(part, Objective) and overrides(part, "gradient") and not overrides(part, "values"):
            x = into(domain, np.random.default_rng(0).standard_normal((part.nodes, part.dim)))[..., None]
            own, inherited = (
                on_host_unoptimised(method, part, x) for method in (type(part).gradient, Objective.gradient)
            )
            if np.abs(own - inherited).max() > 1e-8 * np.abs(inherited).max():
                name = type(part).__name__
                raise ValueError(f"{name} overrides gradient, which is then not that of its values; override both")


def _summed(objective: Objective, x: Array) -> tuple[Array, ...]:
    shared = jnp.broadcast_to(x[:, None], (objective.nodes, objective.dim, 1))
    terms = objective.values(shared), objective.gradient(shared), objective.hessians(shared)
    return tuple(term[..., 0].sum(axis=0) for term in terms)


def _check_unique(hessian: np.ndarray, domain: Domain) -> None:
    if len(hessian) < 1 + (domain == "simplex"):
        return
    basis = tangent_basis(domain, len(hessian))
    if not is_definite(basis.T @ hessian @ basis):
        # Off the reals the Hessian covers only the positive variables, whose numbers are not those of the columns.
        cause = Columns().collinear(hessian) if domain == "reals" else "leave out dependent columns, or add a ridge"
        raise ValueError(
            f"the optimum is not unique, or the objective is not convex: the total Hessian is singular there; {cause}"
        )
