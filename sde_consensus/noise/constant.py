"""Constant noise: one level for all nodes, or one for each."""

import jax.numpy as jnp
import numpy as np

from integrators.arrays import Array, Scalar
from sde_consensus.noise.diffusion import Diffusion, Driven, node_pattern


class Constant(Diffusion):
    """σ dB, for a σ of shape () or (N,). The constructor checks nothing, so σ may be traced."""

    def __init__(self, sigma: Scalar, shape: tuple[int, ...]) -> None:
        self.sigma, self.shape = sigma, shape

    def levels(self, t: Scalar) -> Scalar:
        """σ at time `t`."""
        return self.sigma

    def shock(self, sde: Driven, t: Scalar, z: Array, dW: Array) -> Array:
        sigma = self.levels(t)
        return (jnp.reshape(sigma, (-1, 1, 1)) if np.ndim(sigma) else sigma) * dW

    def level(self, t: Scalar) -> Scalar:
        sigma = self.levels(t)
        return 1.0 if np.ndim(sigma) else sigma

    def pattern(self, sde: Driven, t: Scalar, z: Array) -> Array | None:
        sigma = self.levels(t)
        return node_pattern(jnp.asarray(sigma), z.shape[1]) if np.ndim(sigma) else None

    @property
    def variances(self) -> np.ndarray | None:
        return np.broadcast_to(np.square(self.sigma), self.shape[:1])

    def scale(self, t_end: float) -> float:
        return float(np.max(self.sigma))

    def __repr__(self) -> str:
        return f"{np.min(self.sigma):g} to {np.max(self.sigma):g} by node" if np.ndim(self.sigma) else f"{self.sigma:g}"


def check_levels(levels: np.ndarray, nodes: int, what: str) -> None:
    """Refuse anything but one number, or one for each node, that is finite and not negative."""
    if levels.shape not in ((), (nodes,)):
        raise ValueError(f"{what} must be one number, or one for each of the {nodes} nodes; got shape {levels.shape}")
    if (bad := np.flatnonzero(~(np.isfinite(levels) & (levels >= 0)))).size:
        where = f" at node {bad[0]}" * levels.ndim
        raise ValueError(f"{what} must be zero or a positive number, got {levels.flat[bad[0]]:g}{where}")
