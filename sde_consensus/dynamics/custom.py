"""A flow of the user's own on a consensus problem."""

import keyword
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import is_traced
from integrators.arrays import Array, Parts, Scalar
from integrators.equations import claims
from integrators.equations.sde import Noise
from integrators.tracing.user_function import Traced, UserFunction
from integrators.value import Value
from sde_consensus.dynamics.mirror_descent import MirrorDescent, per_node
from sde_consensus.dynamics.theorems.flow_theory import FlowTheory
from sde_consensus.maps.mirror_map import MirrorMap
from sde_consensus.maps.quadratic import Euclidean
from sde_consensus.model.laplacian import Laplacian
from sde_consensus.model.links import Links, Reweighted
from sde_consensus.model.matrix import check_batch
from sde_consensus.model.problem import Problem
from sde_consensus.noise.argument import Sigma
from sde_consensus.noise.links import SampledLinks

Drift = Callable[..., object]
"""(state, gradient, L) ↦ the drift of each part."""


class CustomDynamics(MirrorDescent):
    """A flow whose drift is a JAX function `drift(state, gradient, L)` of one path.

    `state` has the time `t`, the position `x` = ∇Φ*(z) and each part by name, all of shape (N, d). `gradient` is
    η∇f(x), and `L @ a` is εLa. The function returns the drift of each part, in order. The noise enters through these
    two inputs: the diffusion is the drift's derivative along the noise of the gradient and of the links.

    Args:
        parts: the names of the parts, in the order that Gauss–Seidel moves them. The first is z.
        primal, sigma, eta, epsilon, x0, links: as for `EPISMD`.
        starts: the start of any other part, of shape (d,) or (N, d), as `v0=` for the part "v". By default zero.
    """

    host_only = (*MirrorDescent.host_only, "other_starts")
    traced_apart = ("function",)
    _with_sampled_links: Traced | None = None

    def __init__(
        self,
        problem: Problem,
        drift: Drift,
        parts: Sequence[str] = ("z",),
        primal: MirrorMap | None = None,
        sigma: Sigma = 0.0,
        eta: float = 1.0,
        epsilon: float = 1.0,
        x0: ArrayLike | None = None,
        links: SampledLinks | None = None,
        **starts: ArrayLike,
    ) -> None:
        if not callable(drift):
            raise ValueError(f"the drift must be a function of the state, the gradient and L, got {drift!r}")
        self.parts = _checked_parts(parts, primal)
        names = [f"{name}0" for name in self.parts[1:]]
        if unknown := sorted(starts.keys() - names):
            raise ValueError(
                f"{unknown[0]}= is no argument of CustomDynamics; its starts are {', '.join(['x0', *names])}"
            )
        _, z0 = self._set_up(problem, primal, sigma, eta, epsilon, x0, links)
        self.other_starts = {name: per_node(name, start, problem) for name, start in starts.items()}
        self.y0 = z0, *(self.other_starts.get(name, np.zeros_like(z0)) for name in names)
        self.function = UserFunction.of(drift)
        self._with_fixed_links = self._traced(self.laplacian)
        if links is not None:
            factors = np.zeros(problem.network.edges)
            self._with_sampled_links = self._traced(Reweighted(self.laplacian, Links(problem.network), factors, 0.0))
        if not (is_traced(self) or self.own_drift or self.has_own_diffusion):
            vars(self).update(self._kind_of_noise())

    def _traced(self, laplacian: Laplacian | Reweighted) -> Traced:
        shape = self.y0[0].shape
        fields = {name: np.zeros(shape) for name in self.fields}
        try:
            traced = self.function.traced(np.float64(0), fields, np.zeros(shape), _Operator(laplacian), form=_of_fields)
        except (AttributeError, TypeError, IndexError) as error:
            raise ValueError(
                f"the drift failed when it was called as drift(state, gradient, L), with a state that has t, "
                f"{', '.join(self.fields)}, each but t of shape {shape}: {error}"
            ) from error
        if len(traced.result) != len(self.parts):
            raise ValueError(
                f"the drift must return one array for each of the parts ({', '.join(self.parts)}), but it returns "
                f"{len(traced.result)}"
            )
        for name, result in zip(self.parts, traced.result.values(), strict=True):
            if getattr(result, "shape", None) != shape:
                raise ValueError(f"the drift of {name} has shape {getattr(result, 'shape', None)}, expected {shape}")
        return traced

    def settings(self) -> dict[str, object]:
        names = "problem", "parts", "primal", "sigma", "eta", "epsilon", "x0", "links"
        return {name: getattr(self, name) for name in names} | {"drift": self.function} | self.other_starts

    # The drift.

    def precompute_at(self, x: Array) -> tuple[Array, ...]:
        return x, self.eta * self.objective.gradient(x)

    def precompute(self, y: Parts) -> tuple[Array, ...]:
        check_batch("the state", y[0], self.objective.nodes, self.objective.dim)
        x = self.phi.primal(y[0])
        return x, self.gradient(y[0], x)

    def drift(self, t: Scalar, y: Parts) -> Parts:
        return self.drift_given(t, y, self.precompute(y))

    def drift_given(self, t: Scalar, y: Parts, precomputed: tuple[Array, ...]) -> Parts:
        x, gradient = precomputed
        return self._evaluated(t, y, x, gradient, self.laplacian)

    def flow(self, t: Scalar, y: Parts, gradient: Array) -> Parts:
        return self._evaluated(t, y, self.phi.primal(y[0]), gradient, self.laplacian)

    def _evaluated(self, t: Scalar, y: Parts, x: Array, gradient: Array, laplacian: Laplacian | Reweighted) -> Parts:
        def one_path(fields: dict[str, Array], own_gradient: Array, factors: Array | None) -> Parts:
            if factors is None:
                return tuple(self._with_fixed_links(t, fields, own_gradient, _Operator(laplacian)).values())
            own_links = _Operator(laplacian.with_attributes(factors=factors))
            return tuple(cast(Traced, self._with_sampled_links)(t, fields, own_gradient, own_links).values())

        fields = dict(zip(self.parts, y, strict=True)) | {"x": x}
        factors = laplacian.factors if isinstance(laplacian, Reweighted) else None
        drifts = jax.vmap(one_path, -1, -1)(fields, jnp.broadcast_to(gradient, x.shape), factors)
        return tuple(jnp.asarray(each, float) for each in drifts)

    # The noise.

    def through_gradient(self, t: Scalar, y: Parts, shock: Array) -> Parts:
        _, gradient = self.precompute(y)
        shock = jnp.broadcast_to(shock, y[0].shape)
        return jax.jvp(lambda given: self.flow(t, y, given), (jnp.broadcast_to(gradient, shock.shape),), (-shock,))[1]

    def sampling_error(self, t: Scalar, y: Parts, step: Scalar, shock: Array, laplacian: Reweighted | None) -> Parts:
        x, gradient = self.precompute(y)
        sampled = self._evaluated(t, y, x, gradient - shock / step, laplacian or self.laplacian)
        exact = self._evaluated(t, y, x, gradient, self.laplacian)
        return tuple(step * (one - other) for one, other in zip(sampled, exact, strict=True))

    @property
    def known_noise(self) -> None:
        return None  # it goes wherever the gradient does

    def noise_attributes(self, sigma: Sigma, may_be_traced: bool = False) -> dict[str, object]:
        return super().noise_attributes(sigma, may_be_traced) | {"noise": "general", "linear": False}

    def _kind_of_noise(self) -> dict[str, object]:
        noise: Noise = self.borne_out(self._hoped_noise(self.given_noise))
        is_linear = noise == "additive" and self.affine and not claims.fault(self, claims.LINEAR)
        return {"noise": noise, "linear": is_linear}

    def verified(self) -> Self:
        if self.noise == "general" and self.given_noise.kind == "additive":  # `sigma` may have been replaced
            return self.with_attributes(**self._kind_of_noise())
        return super().verified()

    # The state.

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("x", *self.parts)))

    def read(self, name: str, y: Parts) -> Array:
        return self.phi.primal(y[0]) if name == "x" else y[self.parts.index(name)]

    @property
    def optimal_state(self) -> Parts:
        """The resting point, whose x is x* only if the method is exact."""
        return self.theory("the resting point").optimal_state()

    def theory(self, purpose: str) -> FlowTheory:
        """The searched bound."""
        return FlowTheory(self, purpose)

    def __repr__(self) -> str:
        size = f"{self.problem.nodes} nodes, dim {self.problem.dim}"
        return f"{type(self).__name__}({size}, {self.function!r}, primal={self.primal!r}, sigma={self.given_noise!r})"


class _Operator(Value):
    """What a drift knows as L."""

    __array_ufunc__ = None  # so that NumPy leaves c * L to us
    factor: Scalar | None = None

    def __init__(self, laplacian: Laplacian | Reweighted) -> None:
        self.laplacian = laplacian

    def __matmul__(self, a: Array) -> Array:
        product = self.laplacian.times(jnp.asarray(a, float))
        return product if self.factor is None else self.factor * product

    # Python reads c * L @ a as (c * L) @ a.

    def __mul__(self, factor: Scalar) -> "_Operator":
        if np.ndim(factor):
            raise ValueError("L can be multiplied by a number, and applied to an array as L @ a")
        return self.with_attributes(factor=factor if self.factor is None else factor * self.factor)

    __rmul__ = __mul__

    def __neg__(self) -> "_Operator":
        return self * -1.0


def _of_fields(drift: Drift) -> Callable[..., dict[int, object]]:
    def of_fields(t: Scalar, fields: dict[str, Array], gradient: Array, L: _Operator) -> dict[int, object]:
        drifts = drift(SimpleNamespace(t=t, **fields), gradient, L)
        if isinstance(drifts, dict) or drifts is None:
            raise ValueError(f"the drift must return the drift of each part, in order, and not {type(drifts).__name__}")
        # In a mapping, since a trace takes a sequence for one array.
        return dict(enumerate(drifts if isinstance(drifts, tuple | list) else (drifts,)))

    return of_fields


def _checked_parts(parts: Sequence[str], primal: MirrorMap | None) -> tuple[str, ...]:
    names = (parts,) if isinstance(parts, str) else parts
    if not (isinstance(names, Sequence) and names and all(map(_is_name, names))) or len(set(names)) < len(names):
        raise ValueError(f'parts must be distinct names, such as ("z", "v"); got {parts!r}')
    is_x_the_first = primal is None or type(primal) is Euclidean
    reserved = {"t", "fields"}.intersection(names) | {"x"}.intersection(names[is_x_the_first:])
    if reserved:
        raise ValueError(f"a part cannot be named {min(reserved)!r}, which the state has already; the first part is z")
    return tuple(names)


def _is_name(name: object) -> bool:
    return isinstance(name, str) and name.isidentifier() and not (keyword.iskeyword(name) or name.startswith("_"))
