"""The distributed augmented Lagrangian method."""

from numpy.typing import ArrayLike

from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.model.problem import Problem


class DALM(EPISMD):
    """EPISMD with Q = R = I. Unlike the other baselines it is an SDE, so every integrator and check takes it."""

    def __init__(self, problem: Problem, sigma: float = 0.0, epsilon: float = 1.0, x0: ArrayLike | None = None) -> None:
        if isinstance(problem, Problem) and problem.domain != "reals":
            raise ValueError(f"DALM cannot keep x in the {problem.domain}; use DPGD, or EPISMD with Entropy()")
        super().__init__(problem, sigma=sigma, epsilon=epsilon, x0=x0)

    def __repr__(self) -> str:
        return f"DALM({self.problem.nodes} nodes, dim {self.problem.dim}, sigma={self.given_noise!r})"
