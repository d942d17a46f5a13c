"""Iterative methods that run in the compiled loop of the SDEs."""

import abc
from collections.abc import Callable
from typing import ClassVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import real
from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.paths import Increment
from integrators.equations.sde import AbstractSDE, Noise
from integrators.equations.system import System
from integrators.schemes.integrator import Integrator
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.mirror_descent import per_node
from sde_consensus.model.domain import centre_of
from sde_consensus.model.problem import Problem

Gradient = Callable[[Array], Array]
"""x ↦ ĝ(x), both of shape (N, d, P)."""


def stored(v: Array) -> Array:
    """v, computed once. XLA would compute it again for each neighbour that a sparse Lv gathers.

    It does not fuse across a conditional, while on the CPU it drops an `optimization_barrier` before it fuses.
    """
    return jax.lax.cond(jnp.isnan(v.ravel()[0]), lambda: jnp.asarray(v).at[(0,) * v.ndim].set(jnp.nan), lambda: v)


class Baseline(System):
    """A method that mixes with W = I − L and sees the noisy gradient ĝ = ∇f − σξ/√α, at the step α.

    A step −αĝ then adds the noise σ√α ξ, as a step α of EPISMD does. A new method names its `parts`, the first of
    which is "x" while the others start at zero, and implements `update`.

    Args:
        sigma: σ, a standard deviation.
        x0: the start, of shape (d,) or (N, d). By default the centre of the domain, as for EPISMD.
    """

    host_only = ("problem", "x0")
    handles_constraints: ClassVar[bool] = False
    mixes: ClassVar[bool] = True
    """Whether it uses W, and so needs the eigenvalues of L below 2."""

    def __init__(self, problem: Problem, sigma: float = 0.0, x0: ArrayLike | None = None) -> None:
        name = type(self).__name__
        if not isinstance(problem, Problem):
            raise ValueError(f"{name} takes a Problem, got {type(problem).__name__}")
        if problem.domain != "reals" and not self.handles_constraints:
            raise ValueError(f"{name} cannot keep x in the {problem.domain}; use DPGD, or EPISMD with Entropy()")
        network = problem.network
        if self.mixes and network.weights != "metropolis" and not network.largest_eigenvalue < 2 - 1e-9:
            raise ValueError(
                f"{name} mixes with W = I − L, which needs L's eigenvalues below 2, but the largest is "
                f"{network.largest_eigenvalue:.4g}; use Metropolis weights, or scale the given ones down"
            )
        self.problem, self.sigma = problem, real("sigma", sigma, zero_allowed=True)
        self.x0 = None if x0 is None else per_node("x0", x0, problem)
        start = per_node("x0", centre_of(problem.domain, problem.dim), problem) if self.x0 is None else self.x0
        self.objective, self.laplacian = problem.objective, network.operator()
        self.y0 = start, *(np.zeros_like(start) for _ in self.parts[1:])
        self.noise_shape = start.shape

    @abc.abstractmethod
    def update(self, k: Array, step: Array, y: Parts, gradient: Gradient) -> Parts:
        """The state after iteration k = 0, 1, …. Each part is (N, d, P). `gradient` is called once."""

    def mix(self, v: Array) -> Array:
        """Wv."""
        return v - self.laplacian.times(v)

    def blow_up_limit(self, t_end: float) -> float:
        scale = np.abs(self.y0[0]).max() + np.abs(on_host_unoptimised(self.objective.gradient, self.start()[0])).max()
        if not np.isfinite(scale):
            raise ValueError("the gradient of the objective is not finite at the start; choose another x0")
        return 1e14 * (1 + scale + self.sigma) * (1 + t_end)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.problem.nodes} nodes, dim {self.problem.dim}, sigma={self.sigma:g})"


class Iteration(Integrator):
    """Steps a `Baseline`, with dt as its step α. `iterate` uses it, and `sweep` needs it."""

    name = "iteration"

    def orders(self, noise: Noise) -> None:
        return None

    def stepped(self, system: System) -> AbstractSDE:
        if not isinstance(system, Baseline):
            raise ValueError(f"Iteration steps baselines such as DSGT; for {type(system).__name__}, use GaussSeidel()")
        return cast(AbstractSDE, system)  # the engine hands it back to this class alone

    def check(self, sde: AbstractSDE) -> None:
        self.stepped(sde)

    def init(self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts) -> Array:
        # k is counted, because t / dt would be wrong on a last, shorter step.
        return jnp.zeros((), int)

    def step(
        self, sde: AbstractSDE, t: Scalar, dt: Scalar, y: Parts, carry: Array, noise: Increment
    ) -> tuple[Parts, Array]:
        method = cast(Baseline, sde)
        step = jnp.asarray(dt)

        def noisy_gradient(x: Array) -> Array:
            return method.objective.gradient(x) - method.sigma / step * noise.W

        return method.update(carry, step, y, noisy_gradient), carry + 1

    def failure(self, carry: Array) -> str:
        return f"the iterates blew up within {int(carry):,} iterations"
