"""What EPISMD and ISMD share: a problem, a primal map, and noise on z."""

import abc
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Concatenate, NamedTuple, ParamSpec, Self, TypeVar, cast

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import finite_array, real
from integrators.arrays import Array, Parts, Scalar
from integrators.equations.sde import AbstractSDE
from integrators.tracing.compiling import on_host, on_host_unoptimised
from sde_consensus.maps.mirror_map import MirrorMap, Setting
from sde_consensus.maps.quadratic import Euclidean
from sde_consensus.model.domain import centre_of, check_inside
from sde_consensus.model.problem import Problem
from sde_consensus.noise.argument import Sigma, checked_noise
from sde_consensus.noise.diffusion import Diffusion

if TYPE_CHECKING:
    from sde_consensus.dynamics.epismd import EPISMD

_Dynamics = TypeVar("_Dynamics", bound="MirrorDescent")
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Optimum(NamedTuple):
    """The optimal pair, and its mirror images. Each is (N, d); ISMD has no `lam` or `mu`."""

    x: np.ndarray
    z: np.ndarray
    lam: np.ndarray | None = None
    mu: np.ndarray | None = None


def per_node(name: str, value: ArrayLike, problem: Problem) -> np.ndarray:
    """A start of shape (d,), which all nodes share, or (N, d), as (N, d)."""
    array, shape = finite_array(name, value), (problem.nodes, problem.dim)
    if array.shape not in (shape, shape[1:]):
        raise ValueError(f"{name} has shape {array.shape}, expected {shape[1:]} or {shape}")
    return np.array(np.broadcast_to(array, shape))


def checked_map(role: str, mirror_map: MirrorMap | None) -> MirrorMap:
    """`mirror_map`, or the Euclidean map for None."""
    if not isinstance(mirror_map, MirrorMap | None):
        raise ValueError(f"{role} must be a mirror map, such as Euclidean(), got {mirror_map!r}")
    return mirror_map or Euclidean()


class MirrorForm(AbstractSDE):
    """EPISMD or ISMD, in z or in other coordinates."""

    @property
    @abc.abstractmethod
    def native(self) -> "MirrorDescent":
        """The dynamics in z, which the theory is stated for."""

    @abc.abstractmethod
    def native_state(self, y: Parts) -> tuple[Parts, Array]:
        """The state of `native`, and x."""

    @abc.abstractmethod
    def restating(self, native: "MirrorDescent") -> "MirrorForm":
        """Other dynamics in the coordinates of this form."""

    @property
    @abc.abstractmethod
    def optimal_state(self) -> Parts:
        """The optimum as a state: one (N, d) array for each part."""


class MirrorDescent(MirrorForm):
    """Dynamics whose first part is z = ∇Φ(x), of shape (N, d), driven by the `Diffusion` that `sigma` names.

    A subclass may override `diffusion`. The theory then knows nothing of its noise beforehand, and measures it.
    """

    host_only = ("problem", "primal", "dual", "x0", "mu0", "lam0")
    noise = "additive"
    sigma: Sigma
    given_noise: Diffusion

    def __setattr__(self, name: str, value: object) -> None:
        # Maps, optima and certificates are derived once; after a change they would describe other dynamics.
        if name in vars(self):
            raise AttributeError(f"dynamics cannot be changed; make new ones with sde.replace({name}=...)")
        super().__setattr__(name, value)

    def _set_up(
        self,
        problem: Problem,
        primal: MirrorMap | None,
        sigma: Sigma,
        eta: float,
        epsilon: float,
        x0: ArrayLike | None,
        shared: bool,
    ) -> tuple[Setting, np.ndarray]:
        """Check and keep the arguments. Returns what the maps are built from, and z₀."""
        if not isinstance(problem, Problem):
            raise ValueError(f"{type(self).__name__} takes a Problem, got {type(problem).__name__}")
        self.problem, self.primal = problem, checked_map("primal", primal)
        self.eta, self.epsilon = real("eta", eta), real("epsilon", epsilon)
        if not self.primal.fits(problem.domain):
            remedy = "Euclidean, Quadratic or Hessian" if problem.domain == "reals" else "Entropy"
            name = type(self.primal).__name__
            raise ValueError(f"the primal map {name} does not fit the domain {problem.domain!r}; use {remedy}")
        self.x0 = None if x0 is None else per_node("x0", x0, problem)
        start = per_node("x0", centre_of(problem.domain, problem.dim), problem) if self.x0 is None else self.x0
        check_inside(problem.domain, start)
        setting = Setting(problem, start, 1.0 if shared else self.eta, shared)
        self.phi = self.primal.as_primal(setting)
        self.objective, self.laplacian = problem.objective, problem.network.operator(self.epsilon)
        self.has_own_diffusion = type(self).diffusion is not MirrorDescent.diffusion
        vars(self).update(self._noise_attributes(sigma))
        if self.x0 is None:
            setting.x0 = self.phi.x_of(np.zeros_like(start))  # a user's map may send z = 0 anywhere
            return setting, np.zeros_like(start)
        return setting, self.mirror_of(start, "the start x0")

    def _noise_attributes(self, sigma: Sigma) -> dict[str, object]:
        sigma, noise = checked_noise(sigma, self.problem)
        kind = type(self).noise if noise.kind == "additive" else noise.kind
        linear = self.affine and noise.variances is not None
        return {"sigma": sigma, "given_noise": noise, "noise_shape": noise.shape, "noise": kind, "linear": linear}

    def with_attributes(self, **attributes: object) -> Self:
        if "sigma" in attributes and "given_noise" not in attributes:  # the two must not come apart
            attributes = {**attributes, **self._noise_attributes(cast(Sigma, attributes["sigma"])), "memo": {}}
        return super().with_attributes(**attributes)

    @property
    def known_noise(self) -> Diffusion | None:
        """The noise that drives z, or None if a subclass has replaced it."""
        return None if self.has_own_diffusion else self.given_noise

    @property
    def variances(self) -> np.ndarray | None:
        """σᵢ², of shape (N,), if the noise is known to be constant; otherwise None."""
        return None if self.has_own_diffusion else self.given_noise.variances

    @property
    def is_silent(self) -> bool:
        """Whether there is known to be no noise."""
        return not self.has_own_diffusion and self.given_noise.is_silent

    @property
    def noise_name(self) -> str:
        return f"the diffusion of {type(self).__name__}" if self.has_own_diffusion else f"sigma={self.given_noise!r}"

    @property
    def affine(self) -> bool:
        """Whether the drift is affine in the state."""
        return self.objective.is_quadratic and self.phi.is_quadratic

    @property
    def epismd(self) -> "EPISMD | None":
        """These dynamics if they have multipliers; None for ISMD."""
        return None

    def mirror_of(self, x: np.ndarray, what: str) -> np.ndarray:
        """z = ∇Φ(x), for x of shape (N, d)."""
        z = self.phi.z_of(x)
        if not np.isfinite(z).all():
            raise ValueError(f"{what} is outside the range of ∇Φ*")
        return z

    def precompute(self, y: Parts) -> tuple[Array, ...]:
        return self.precompute_at(self.phi.primal(y[0]))

    def precompute_at(self, x: Array) -> tuple[Array, ...]:
        """`precompute`, given x. Its first entry is x."""
        return (x,)

    def drift(self, t: Scalar, y: Parts) -> Parts:
        return self.drift_given(t, y, self.precompute(y))

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        return self.given_noise.shock(self, t, y[0], dW), *map(jnp.zeros_like, y[1:])

    def ito_correction(self, t: Scalar, y: Parts) -> Parts:
        if self.has_own_diffusion or self.phi.couples_nodes:
            return super().ito_correction(t, y)
        # A node's noise depends on its own z alone, so one pass serves the same Brownian motion of every node.
        return self.correction_along(t, y, self.noise_shape[1:])

    def gradient(self, z: Array, x: Array) -> Array:
        """η∇f(x), of shape (N, d, P)."""
        if self.affine and self.phi.is_hessian:  # then ηHx is z, which saves a matrix product
            return z + self.eta * self.objective.gradient_at_origin()
        return self.eta * self.objective.gradient(x)

    @property
    def fields(self) -> tuple[str, ...]:
        return "x", "z"

    def read(self, name: str, y: Parts) -> Array:
        return self.phi.primal(y[0]) if name == "x" else y[0]

    @property
    def native(self) -> "MirrorDescent":
        return self

    def native_state(self, y: Parts) -> tuple[Parts, Array]:
        return y, self.phi.primal(y[0])

    def restating(self, native: "MirrorDescent") -> "MirrorDescent":
        return native

    def blow_up_limit(self, t_end: float) -> float:
        # z is of the size of the gradients, and on the simplex it grows linearly in time.
        scale = max(np.abs(part).max() for part in (*self.y0, *on_host_unoptimised(self.drift, 0.0, self.start())))
        if not np.isfinite(scale):
            raise ValueError("the gradient of the objective is not finite at the start; choose another x0")
        return 1e14 * (1 + scale + self.given_noise.scale(t_end)) * (1 + t_end) / min(self.epsilon, 1)

    @functools.cached_property
    def optimal_state(self) -> Parts:
        return (self.mirror_of(per_node("x*", self.problem.solution.x, self.problem), "the optimum"),)

    @functools.cached_property
    def optimum(self) -> Optimum:
        """The optimal pair (x*, λ*), with z* and μ*."""
        state = tuple(part[..., None] for part in self.optimal_state)
        fields = {name: read_field(self, name, state)[..., 0] for name in self.fields if name != "x"}
        return Optimum(x=per_node("x*", self.problem.solution.x, self.problem), **fields)

    @functools.cached_property
    def memo(self) -> dict[tuple[object, ...], object]:
        """The results of functions decorated with `remembered`."""
        return {}


@functools.cache
def _reader(name: str) -> Callable[[AbstractSDE, Parts], Array]:
    return lambda sde, y: sde.read(name, y)


def read_field(sde: AbstractSDE, name: str, y: Parts) -> np.ndarray:
    """`sde.read`, from and to NumPy."""
    if name == "lam" and (dynamics := getattr(sde, "native", None)):
        return dynamics.psi.lam_of(y[1], dynamics.problem.network, dynamics.epsilon)
    return on_host(_reader(name), sde, y)


def remembered(
    function: Callable[Concatenate[_Dynamics, _Arguments], _Result],
) -> Callable[Concatenate[_Dynamics, _Arguments], _Result]:
    """Keep the result of `function(sde, *args)` for as long as the dynamics live."""

    @functools.wraps(function)
    def wrapped(sde: _Dynamics, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        key = (function.__qualname__, *args, *kwargs.items())
        if key not in sde.memo:
            sde.memo[key] = function(sde, *args, **kwargs)
        return cast(_Result, sde.memo[key])

    return wrapped
