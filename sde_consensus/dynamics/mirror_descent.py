"""What EPISMD and ISMD share: a problem, a primal map, and the noise."""

from typing import ClassVar, NamedTuple, Self, cast

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import finite_array, is_traced, real
from integrators.arrays import Array, Parts, Scalar
from integrators.equations import claims
from integrators.equations.sde import AbstractSDE, Noise
from integrators.equations.starts import Starts, as_mapping, started
from integrators.equations.system import read_field
from integrators.sealed import Sealed
from integrators.tracing.calls import remembered
from integrators.tracing.compiling import on_host_unoptimised
from integrators.tracing.ownership import holds_users_code, is_users, overridden, overrides
from sde_consensus.maps.mirror_map import MirrorMap, Primal, Setting
from sde_consensus.maps.quadratic import Euclidean
from sde_consensus.model.domain import centre_of, check_inside
from sde_consensus.model.links import Reweighted
from sde_consensus.model.matrix import check_batch
from sde_consensus.model.objectives.objective import Objective
from sde_consensus.model.problem import Problem
from sde_consensus.noise.argument import Sigma, checked_noise
from sde_consensus.noise.diffusion import Diffusion
from sde_consensus.noise.links import SampledLinks, WithLinks

_BESIDE_THE_DRIFT = frozenset(
    {"diffusion", "ito_correction", "noise", "noise_name", "linear"}
    | {"fields", "read", "blow_up_limit", "settings", "replace", "host_only"}
)
"""What a subclass may define without changing the drift. Anything else that it overrides is taken to change it."""


class Optimum(NamedTuple):
    """The optimal pair, and its mirror images. Each is (N, d); ISMD has no `lam` or `mu`."""

    x: np.ndarray
    z: np.ndarray
    lam: np.ndarray | None = None
    mu: np.ndarray | None = None


def per_node(name: str, value: ArrayLike, problem: Problem) -> np.ndarray:
    """A start of shape (d,), which all nodes share, or (N, d), as (N, d)."""
    array = finite_array(name, value)
    shape = problem.nodes, problem.dim
    if array.shape not in (shape, shape[1:]):
        raise ValueError(f"{name} has shape {array.shape}, expected {shape[1:]} or {shape}")
    return np.array(np.broadcast_to(array, shape))


def checked_map(role: str, mirror_map: MirrorMap | None) -> MirrorMap:
    """`mirror_map`, or the Euclidean map for None."""
    if not isinstance(mirror_map, MirrorMap | None):
        raise ValueError(f"{role} must be a mirror map, such as Euclidean(), got {mirror_map!r}")
    return mirror_map or Euclidean()


def _alters_our_map(bound_map: object) -> bool:
    """Whether a user's class inherits the closed forms of one of our maps. A direct subclass of `Primal` has none."""
    kind = type(bound_map)
    if bound_map is None or not is_users(kind):
        return False
    return next(each for each in kind.__mro__ if not is_users(each)) is not Primal


def check_starts(problem: Problem, x: Array) -> None:
    """Refuse starts (N, d, paths) of which any is not inside the domain."""
    if problem.domain == "reals":
        return
    for number, start in enumerate(np.moveaxis(np.asarray(x), -1, 0)):
        check_inside(problem.domain, start, f"the start of path {number}")


class _Linear(Objective):
    """⟨slope, x⟩, whose gradient is whatever it is given."""

    def __init__(self, slope: Array) -> None:
        self.slope = slope
        self.nodes, self.dim = slope.shape[:2]

    def values(self, x: Array) -> Array:
        return jnp.sum(self.slope * x, axis=1)

    def gradient(self, x: Array) -> Array:
        return self.slope


class MirrorDescent(Sealed, AbstractSDE):
    """Dynamics whose first part is z = ∇Φ(x), of shape (N, d), driven by the `Diffusion` that `sigma` names.

    A subclass may override `drift` or `diffusion`, and every integrator then runs the override.
    """

    host_only: ClassVar[tuple[str, ...]] = ("problem", "primal", "dual", "x0", "mu0", "lam0", "links")
    noise: Noise = "additive"
    sigma: Sigma
    links: SampledLinks | None = None
    given_noise: Diffusion
    shares_map: ClassVar[bool] = False
    """Whether the nodes average z, and so must all use one Φ."""
    follows_sigma: bool = False
    """Whether to take the noise for that of `sigma`, whatever a subclass makes of it."""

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
        links: SampledLinks | None = None,
    ) -> tuple[Setting, np.ndarray]:
        """Check and keep the arguments. Returns what the maps are built from, and z₀."""
        if not isinstance(problem, Problem):
            raise ValueError(f"{type(self).__name__} takes a Problem, got {type(problem).__name__}")
        self.problem = problem
        self.primal = checked_map("primal", primal)
        if not isinstance(links, SampledLinks | None):
            raise ValueError(f"links must be an object such as SampledLinks(keep=0.5, step=0.05), got {links!r}")
        self.links = links
        self.eta = real("eta", eta)
        self.epsilon = real("epsilon", epsilon)
        if not self.primal.fits(problem.domain):
            remedy = "Euclidean, Quadratic or Hessian" if problem.domain == "reals" else "Entropy"
            name = type(self.primal).__name__
            raise ValueError(f"the primal map {name} does not fit the domain {problem.domain!r}; use {remedy}")
        self.x0 = None if x0 is None else per_node("x0", x0, problem)
        start = per_node("x0", centre_of(problem.domain, problem.dim), problem) if self.x0 is None else self.x0
        check_inside(problem.domain, start)

        setting = Setting(problem, start, 1.0 if self.shares_map else self.eta, self.shares_map)
        self.phi = self.primal.as_primal(setting)
        self.objective = problem.objective
        self.laplacian = problem.network.operator(self.epsilon)
        vars(self).update(self.noise_attributes(sigma))
        if self.x0 is not None:
            return setting, self.mirror_of(start, "the start x0")
        z0 = np.zeros_like(start)
        setting.x0 = self.phi.x_of(z0)  # a user's map may send z = 0 anywhere
        return setting, z0

    # The drift. Each method writes its own once, in `equations`.

    def equations(self, y: Parts, precomputed: tuple[Array, ...]) -> Parts:
        """The drift of each part, given `precompute(y)`."""
        raise NotImplementedError(f"{type(self).__name__} defines no drift")

    def drift(self, t: Scalar, y: Parts) -> Parts:
        owner = next(kind for kind in type(self).__mro__ if "drift_given" in vars(kind))
        if "drift" not in vars(owner):  # a subclass has stated its drift there alone
            return self.drift_given(t, y, self.precompute(y))
        return self.equations(y, self.precompute(y))

    def drift_given(self, t: Scalar, y: Parts, precomputed: tuple[Array, ...]) -> Parts:
        return self.equations(y, precomputed)

    def precompute(self, y: Parts) -> tuple[Array, ...]:
        z = y[0]
        check_batch("the state", z, self.objective.nodes, self.objective.dim)
        return self.precompute_at(self.phi.primal(z))

    def precompute_at(self, x: Array) -> tuple[Array, ...]:
        """`precompute`, given x. Its first entry is x."""
        return (x,)

    def gradient(self, z: Array, x: Array) -> Array:
        """η∇f(x), of shape (N, d, P)."""
        if self.affine and self.phi.is_hessian and not self.own_drift:  # then ηHx is z, which saves a matrix product
            return z + self.eta * self.objective.gradient_at_origin()
        return self.eta * self.objective.gradient(x)

    # The drift as a function of its two inputs, the gradient and the Laplacian. All noise enters through them.

    def flow(self, t: Scalar, y: Parts, gradient: Array) -> Parts:
        """The drift with `gradient` in place of η∇f(x). It is not that of a subclass with an `own_drift`."""
        return self.with_attributes(objective=_Linear(gradient / self.eta)).drift(t, y)

    def drift_with(self, t: Scalar, y: Parts, laplacian: Reweighted) -> Parts:
        """The drift with `laplacian` in place of εL."""
        return self.with_attributes(laplacian=laplacian).drift(t, y)

    def through_gradient(self, t: Scalar, y: Parts, shock: Array) -> Parts:
        """The change of each part when η∇f dt falls by `shock`."""
        return shock, *map(jnp.zeros_like, y[1:])

    def sampling_error(self, t: Scalar, y: Parts, step: Scalar, shock: Array, laplacian: Reweighted | None) -> Parts:
        """What one step gains from a sampled gradient, which is η∇f − `shock` / `step`, and a sampled `laplacian`."""
        errors = self.through_gradient(t, y, shock)
        if laplacian is None:
            return errors
        terms = zip(errors, self.drift_with(t, y, laplacian), self.drift(t, y), strict=True)
        return tuple(error + step * (sampled - exact) for error, sampled, exact in terms)

    @property
    def own_drift(self) -> set[str]:
        """What a subclass overrides that may change the drift. No theorem or closed form holds if there is any."""
        changed = overridden(self) - _BESIDE_THE_DRIFT
        for bound_map in (self.phi, vars(self).get("psi")):
            if _alters_our_map(bound_map):
                changed |= {f"its map's {name}" for name in overridden(bound_map)}
        return changed

    @property
    def affine(self) -> bool:
        """Whether f and Φ are quadratic, which makes the paper's drifts affine in the state."""
        return self.objective.is_quadratic and self.phi.is_quadratic

    @property
    @remembered
    def condition(self) -> float:
        """The worst condition number of the problem and of the maps."""
        matrices = [self.phi.matrix, getattr(vars(self).get("psi"), "metric", None)]
        return max(self.problem.condition, *(each.condition for each in matrices if each is not None), 1.0)

    # The noise.

    def diffusion(self, t: Scalar, y: Parts, dW: Array) -> Parts:
        return self.given_noise.shocks(self, t, y, dW)

    def ito_correction(self, t: Scalar, y: Parts) -> Parts:
        if self.known_noise is None or self.phi.couples_nodes or holds_users_code(self.given_noise):
            return super().ito_correction(t, y)
        # A node's noise depends on its own z alone, so one pass serves the same Brownian motion of every node.
        return self.correction_along(t, y, self.noise_shape[1:])

    def noise_attributes(self, sigma: Sigma, may_be_traced: bool = False) -> dict[str, object]:
        """The attributes that follow from `sigma`. An override's noise counts as general until `verified` has run."""
        sigma, given = checked_noise(sigma, self.problem, may_be_traced)
        if self.links is not None:
            given = WithLinks(given, self.problem.network, self.links)
        is_plain = not (self.own_drift or self.has_own_diffusion or may_be_traced)
        return {
            "sigma": sigma,
            "given_noise": given,
            "noise_shape": given.shape,
            "noise": "general" if self.has_own_diffusion else self._hoped_noise(given),
            "linear": is_plain and self.affine and given.variances is not None,
        }

    def _hoped_noise(self, given: Diffusion) -> Noise:
        return type(self).noise if given.kind == "additive" else given.kind

    def verified(self) -> Self:
        if not (self.own_drift or self.has_own_diffusion or holds_users_code(self.given_noise)):
            return self
        claims.check_real_values(self)
        noise = self.borne_out(self._hoped_noise(self.given_noise))
        linear = noise == "additive" and self.affine and not claims.fault(self, claims.LINEAR)
        return self.with_attributes(noise=noise, linear=linear)

    def with_attributes(self, **attributes: object) -> Self:
        if "sigma" in attributes and "given_noise" not in attributes:  # the two must not come apart
            attributes |= self.noise_attributes(cast(Sigma, attributes["sigma"]))
        return super().with_attributes(**attributes)

    @property
    def has_own_diffusion(self) -> bool:
        """Whether a subclass has replaced the noise."""
        return overrides(self, "diffusion") and not self.follows_sigma

    @property
    def known_noise(self) -> Diffusion | None:
        """The noise, if it drives z alone and with the covariance that it states; otherwise None."""
        noise = self.given_noise
        if self.has_own_diffusion or overrides(noise, "shocks") or not noise.drives_z_alone:
            return None
        if overrides(noise, "shock") and not overrides(noise, "level", "pattern"):
            return None
        return noise

    @property
    def has_our_noise(self) -> bool:
        """Whether the noise is made of this package's kinds alone."""
        return not (self.has_own_diffusion or holds_users_code(self.given_noise))

    @property
    def variances(self) -> np.ndarray | None:
        """σᵢ², of shape (N,), if the noise is known to be constant; otherwise None."""
        return self.known_noise.variances if self.known_noise else None

    @property
    def is_silent(self) -> bool:
        """Whether there is known to be no noise."""
        return not self.has_own_diffusion and self.given_noise.is_silent

    @property
    def noise_name(self) -> str:
        return f"the diffusion of {type(self).__name__}" if self.has_own_diffusion else f"sigma={self.given_noise!r}"

    # The state.

    @property
    def fields(self) -> tuple[str, ...]:
        return "x", "z"

    def read(self, name: str, y: Parts) -> Array:
        return self.phi.primal(y[0]) if name == "x" else y[0]

    def observed(self, y: Parts) -> Parts:
        """What a law is stated for: x, and any further parts."""
        return self.phi.primal(y[0]), *y[1:]

    def states_at(self, starts: Starts, paths: int) -> Parts:
        x, *others = started(self, ("x", *self.parts[1:]), starts, paths)
        if "x" not in as_mapping(starts, "x"):
            return x, *others
        if is_traced(x) or is_traced(self):
            return self.phi.mirror(x), *others
        check_starts(self.problem, x)
        z = on_host_unoptimised(self.phi.mirror, x)
        if not np.isfinite(z).all():
            raise ValueError("a start is outside the range of ∇Φ*, so no path can begin there")
        return z, *others

    def mirror_of(self, x: np.ndarray, what: str) -> np.ndarray:
        """z = ∇Φ(x), for x of shape (N, d)."""
        z = self.phi.z_of(x)
        if not np.isfinite(z).all():
            raise ValueError(
                f"{what} is outside the range of ∇Φ*: no z was found that the map sends there, so no path can reach "
                "it. Use a map whose gradient covers the domain; if this one does, give CustomMap its ∇Φ as mirror="
            )
        return z

    def blow_up_limit(self, t_end: float) -> float:
        # z is of the size of the gradients, and on the simplex it grows linearly in time.
        first_drift = on_host_unoptimised(self.drift, 0.0, self.start())
        scale = np.max([np.abs(part).max() for part in (*self.y0, *first_drift)])
        if not np.isfinite(scale):
            raise ValueError("the gradient of the objective is not finite at the start; choose another x0")
        return 1e14 * (1 + scale + self.given_noise.scale(t_end)) * (1 + t_end) / min(self.epsilon, 1)

    @property
    @remembered
    def optimal_state(self) -> Parts:
        """The optimum as a state: one (N, d) array for each part."""
        return (self.mirror_of(per_node("x*", self.problem.solution.x, self.problem), "the optimum x*"),)

    @property
    @remembered
    def optimum(self) -> Optimum:
        """The optimal pair (x*, λ*), with z* and μ*."""
        state = tuple(part[..., None] for part in self.optimal_state)
        names = [name for name in self.fields if name in Optimum._fields[1:]]
        fields = {name: read_field(self, name, state)[..., 0] for name in names}
        return Optimum(x=per_node("x*", self.problem.solution.x, self.problem), **fields)
