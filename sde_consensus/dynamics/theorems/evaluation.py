"""V, its generator and the primal map's derivatives at states that the user names."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import finite_array, real
from integrators.arrays import Array, Parts
from integrators.equations.sde import AbstractSDE
from integrators.tracing.calls import public_call
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.primal_dual import PrimalDual
from sde_consensus.model.domain import check_inside
from sde_consensus.theory.function import LyapunovFunction
from sde_consensus.theory.offer import theory_of


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Evaluation:
    """The outcome of `evaluate`. The shapes are for one state; K states add a first axis of length K.

    Attributes:
        c: the weight in V. None for ISMD.
        V, V1, V2, V3: V = c(V₁ + V₂) + V₃ and its parts, scalars. The V of ISMD has no parts.
        D, M, AV: 𝒟, M and the generator 𝒜V = −𝒟 + ½σ²M, scalars.
        z: ∇Φ(x), of shape (N, d).
        hessian: ∇²Φ*(z), as (N, d, d) blocks, or (Nd, Nd) for a map that couples nodes.
        ito_term: Δ∇Φ*(z), of shape (N, d). The Itô correction to the drift of x is ½σ² times this.
    """

    c: float | None
    V: np.ndarray
    D: np.ndarray
    M: np.ndarray
    AV: np.ndarray
    z: np.ndarray
    hessian: np.ndarray
    ito_term: np.ndarray
    V1: np.ndarray | None = None
    V2: np.ndarray | None = None
    V3: np.ndarray | None = None

    def __repr__(self) -> str:
        if np.ndim(self.V):
            return f"Evaluation({len(self.V)} states)"
        return f"Evaluation(V={self.V:.6g}, D={self.D:.6g}, M={self.M:.6g}, AV={self.AV:.6g})"


@public_call
def evaluate(
    sde: AbstractSDE, x: ArrayLike, *, mu: ArrayLike | None = None, lam: ArrayLike | None = None, c: float | None = None
) -> Evaluation:
    """V, 𝒟, M, 𝒜V, ∇²Φ* and Δ∇Φ* at the state (x, μ) or (x, λ).

    Each array has shape (d,), which all nodes share, (N, d), or (K, N, d) for K states. μ defaults to the start's, and
    c to the one that `certify` picks. 𝒟 ≥ rV is proved only where μ − μ₀ sums to zero over the nodes, as in any run.
    """
    theory = theory_of(sde, "evaluate")
    dynamics = theory.sde
    if not isinstance(dynamics, MirrorDescent):
        theory.refuse()
    if mu is not None and lam is not None:
        raise ValueError("give mu or lam, not both: each determines the other")
    if not isinstance(dynamics, PrimalDual) and not (mu is None and lam is None and c is None):
        raise ValueError("ISMD has no multipliers and its V has no weight; leave out mu, lam and c")
    given = {name: value for name, value in (("mu", mu), ("lam", lam)) if value is not None}
    states, is_batch = _checked_states(dynamics, {"x": x, **given})
    function = theory.function(None if c is None else real("c", c))
    y = _mirror_state(dynamics, states)
    values = on_host_unoptimised(_everything, function, dynamics, y) | {"z": y[0]}
    count = len(states["x"])
    batched = {name: np.moveaxis(np.broadcast_to(v, (*v.shape[:-1], count)), -1, 0) for name, v in values.items()}
    return Evaluation(function.c, **{name: value if is_batch else value[0] for name, value in batched.items()})


def _checked_states(sde: MirrorDescent, given: dict[str, ArrayLike]) -> tuple[dict[str, np.ndarray], bool]:
    """Each array as (K, N, d), and whether any came with that first axis."""
    shape = sde.problem.nodes, sde.problem.dim
    arrays = {name: finite_array(name, value) for name, value in given.items()}
    for name, array in arrays.items():
        if not array.size or array.ndim > 3 or array.shape[-2:] not in (shape, shape[1:]):
            raise ValueError(f"{name} has shape {array.shape}, expected {shape[1:]}, {shape} or a stack of {shape}")
    counts = {len(array) for array in arrays.values() if array.ndim == 3}
    if len(counts) > 1:
        raise ValueError(f"{' and '.join(arrays)} must hold equally many states; they hold {sorted(counts)}")
    states = {name: np.broadcast_to(array, (max(counts, default=1), *shape)) for name, array in arrays.items()}
    for x in states["x"]:
        check_inside(sde.problem.domain, x, "x")
    return states, bool(counts)


def _mirror_state(sde: MirrorDescent, states: dict[str, np.ndarray]) -> Parts:
    z = on_host_unoptimised(sde.phi.mirror, np.moveaxis(states["x"], 0, -1))
    if not np.isfinite(z).all():
        raise ValueError("x is outside the range of ∇Φ*")
    if not isinstance(sde, PrimalDual) or states.keys() == {"x"}:
        return z, *sde.start(z.shape[-1])[1:]
    graph = sde.problem.network, sde.epsilon
    mus = states["mu"] if "mu" in states else [sde.psi.mu_of(lam, *graph) for lam in states["lam"]]
    try:
        return z, np.stack([sde.psi.state_of(mu, *graph) for mu in mus], axis=-1)
    except ValueError:
        raise ValueError("with DualHessian, μ = ∇Ψ(λ) must sum to zero over the nodes; subtract its average") from None


def _everything(function: LyapunovFunction, sde: MirrorDescent, y: Parts) -> dict[str, Array]:
    x = sde.phi.primal(y[0])
    return function.records(sde, 0.0, y) | {
        "D": function.dissipation(sde, 0.0, y),
        "M": function.noise_term(sde, 0.0, y),
        "AV": function.generator(sde, 0.0, y),
        "ito_term": sde.phi.ito_term(y[0], x),
        "hessian": sde.phi.whole_hessian(y[0], x),
    }
