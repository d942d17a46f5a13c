"""A Lyapunov function by search, for any flow that is affine in its state and its gradient. It is not the paper's."""

import contextlib
import dataclasses
import functools
import hashlib
import math
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from integrators.arrays import Array, Parts, Scalar
from integrators.equations import claims
from integrators.equations.flat import as_vector, constant_diffusion, diffusion_at, stacked, unstacked
from integrators.equations.linearisation import Linearisation, reduction
from integrators.equations.reach import sampled_moves
from integrators.equations.sde import AbstractSDE
from integrators.tracing.calls import remembered
from integrators.tracing.compiling import on_host_unoptimised
from integrators.tracing.degree import degree
from sde_consensus.dynamics.mirror_descent import MirrorDescent
from sde_consensus.dynamics.theorems.constants import check_curvature
from sde_consensus.dynamics.theorems.rest import offset_of, resting_state
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.matrix import Matrix, block_times, inner
from sde_consensus.theory import search
from sde_consensus.theory.function import LyapunovFunction, rounding_share
from sde_consensus.theory.mean_square import second_moments
from sde_consensus.theory.searched_certificate import SearchedCertificate
from sde_consensus.theory.sector import Multipliers, Sector

SEARCH_LIMIT = 500
"""The largest N·d that is searched."""
_KEPT_SEARCHES = 4
_found: dict[bytes, search.Found | None] = {}
"""By the digest of the flow, since a change of σ or of the start leaves the search as it was."""


class _Reduced(NamedTuple):
    """The flow on the directions that matter, with the way from a change of the state, and what it conserves."""

    sector: Sector
    coordinates: np.ndarray
    conserved: np.ndarray


@remembered
def searched_certificate(sde: MirrorDescent) -> SearchedCertificate:
    """The best rate that the search proves, or why there is none."""
    try:
        sector, coordinates, _ = reduced_flow(sde)
        limit = _limit(sector)
        if leaves_rest(sde, sampled_moves(sde)[1]):
            raise AssumptionError(
                "the noise drives a quantity that the drift conserves to within rounding, so the state spreads for "
                "ever; if the parts only differ greatly in size, rescale them"
            )
        rest = resting_state(sde)
    except AssumptionError as error:
        return SearchedCertificate(0.0, None, "none", str(error))
    x_rest = sde.phi.x_of(rest[0])
    known = SearchedCertificate(
        0.0, None, "none", limit=limit, resting_point=x_rest, resting_state=as_vector(rest), offset=offset_of(sde)
    )
    found = _search(sector, limit)
    if found is None:
        reason = "no function was found that serves every curvature between the objective's bounds; add a ridge"
        if not sector.B.size:
            reason = "the flow's time scales lie too far apart for a proof in double precision; precondition it"
        return dataclasses.replace(known, reason=reason)

    G = None
    source = None
    noise = None
    if sde.is_silent or not claims.fault(sde, claims.CONSTANT_NOISE):
        G = coordinates @ constant_diffusion(sde)
        source = search.source(sector, G, found.P, found.multipliers.p)
        noise = 2 * source / (float(sde.given_noise.level(0.0)) or 1.0) ** 2
    return dataclasses.replace(
        known,
        rate=found.rate,
        kind="searched",
        noise=noise,
        source=source,
        P=found.P,
        p=found.multipliers.p,
        tau=found.multipliers.tau,
        coordinates=coordinates,
        find_accuracy=functools.partial(_accuracy, sde, sector, G, found.multipliers),
        **sector._asdict(),
    )


def leaves_rest(sde: MirrorDescent, changes: np.ndarray) -> bool:
    """Whether any column of `changes`, (size, m), alters a conserved quantity, and with it the resting point."""
    leaks = np.linalg.norm(reduced_flow(sde).conserved.T @ changes, axis=0)
    return bool((leaks > 1e-9 * np.linalg.norm(changes, axis=0)).any())


def _require_affine_flow(sde: MirrorDescent) -> None:
    size = sde.y0[0].size
    if size > SEARCH_LIMIT:
        raise AssumptionError(f"the search takes N·d of at most {SEARCH_LIMIT}, and this problem has {size:,}")
    if sde.own_drift:
        changed = ", ".join(sorted(sde.own_drift))
        raise AssumptionError(f"{type(sde).__name__} overrides {changed}; write its drift as CustomDynamics")
    if not sde.phi.is_quadratic:
        raise AssumptionError("the drift is not affine in the state, since the primal map is not quadratic")
    y = sde.start()
    flow_degree = functools.partial(degree, type(sde).flow, sde, 0.0, y, y[0])
    if flow_degree(degrees=(0, 0, 1, 1)) > 1:
        raise AssumptionError(
            "the drift is not affine in the state and the gradient; the search needs sums, constant factors and L @"
        )
    if flow_degree(degrees=(0, math.inf, 1, 1)) > 1:
        raise AssumptionError("the drift depends on t")


@remembered
def reduced_flow(sde: MirrorDescent) -> _Reduced:
    """With η∇f(x) − η∇f(x°) = H₋x̂ + S∇h(Sᵀx̂), where SSᵀ = H₊ − H₋."""
    _require_affine_flow(sde)
    lower, upper = sde.objective.curvature()
    if lower is None or upper is None:
        raise AssumptionError("the objective has no known constants; give it both convexity= and smoothness=")
    check_curvature(sde)
    nodes, dim = sde.y0[0].shape
    widths, axes = np.linalg.eigh(sde.eta * (upper - lower))
    S = Matrix(axes * np.sqrt(np.maximum(widths, 0))[:, None], nodes, dim).dense()
    S = S[:, S.any(axis=0)]

    F0, B0, C = on_host_unoptimised(_matrices, sde)
    least = Matrix(sde.eta * lower, nodes, dim).dense()
    F = F0 + B0 @ least @ C
    B = B0 @ S
    basis, conserved = reduction(F, C, B)
    if not basis.size:
        raise AssumptionError("the drift does not move x")
    to_frame, from_frame = _frame(basis.T @ (F + B @ S.T @ C / 2) @ basis)
    coordinates = to_frame @ basis.T
    basis = basis @ from_frame
    terms = np.abs(coordinates) @ (np.abs(F0) + np.abs(B0) @ np.abs(least) @ np.abs(C)) @ np.abs(basis)
    rounding = 4 * math.ulp(1) * math.sqrt(np.linalg.norm(terms, 1) * np.linalg.norm(terms, np.inf))
    sector = Sector(coordinates @ F @ basis, coordinates @ B, S.T @ C @ basis, C @ basis, rounding)
    return _Reduced(sector, coordinates, conserved)


def _matrices(sde: MirrorDescent) -> tuple[Array, Array, Array]:
    """F₀, B₀ and C: the derivatives of the drift in the state and in the gradient, and that of x."""
    shape = sde.y0[0].shape

    def flow(state: Array, gradient: Array) -> Array:
        return stacked(sde.flow(0.0, unstacked(sde, state[:, None]), gradient.reshape(*shape, 1)))[:, 0]

    def position(state: Array) -> Array:
        return sde.read("x", unstacked(sde, state[:, None])).ravel()

    state = jnp.zeros(sde.size)
    return *jax.jacfwd(flow, (0, 1))(state, jnp.zeros(math.prod(shape))), jax.jacfwd(position)(state)


def _frame(F: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """To and from coordinates in which ‖ξ‖² falls under F, if it is stable. P is well conditioned in them."""
    balanced, (units, _) = scipy.linalg.matrix_balance(F, permute=False, separate=True)
    root = np.eye(len(F))
    if np.linalg.eigvals(balanced).real.max() < -1e-13 * np.abs(balanced).max():
        P = scipy.linalg.solve_continuous_lyapunov(balanced.T, -root)
        with contextlib.suppress(np.linalg.LinAlgError):
            root = np.linalg.cholesky((P + P.T) / 2, upper=True)
    return root / units, units[:, None] * np.linalg.inv(root)


def _limit(sector: Sector) -> float:
    rates = [sector.linear_rate(0.0)]
    if sector.B.size:
        rates.append(sector.linear_rate(1.0))
    limit = min(rates)
    rounding = 100 * sector.rounding
    if limit > rounding:
        return limit
    where = ""
    if sector.B.size:
        where = f" at the objective's {'least' if limit == rates[0] else 'greatest'} curvature"
    if limit < -max(rounding, 1e-7 * np.abs(sector.F).max()):
        raise AssumptionError(f"the flow is unstable{where}: the square of its state grows at the rate {-limit:.3g}")
    raise AssumptionError(f"the flow is not stable{where}: one of its modes does not decay. A ridge may help")


def _search(sector: Sector, limit: float) -> search.Found | None:
    key = hashlib.sha256(b"".join(np.asarray(each).tobytes() for each in sector)).digest()
    if key not in _found:
        if len(_found) >= _KEPT_SEARCHES:
            del _found[next(iter(_found))]
        _found[key] = search.search(sector, limit)
    return _found[key]


def _accuracy(sde: MirrorDescent, sector: Sector, G: np.ndarray | None, multipliers: Multipliers) -> float | None:
    if G is not None:
        return search.accuracy(sector, G, multipliers)
    if claims.fault(sde, claims.STEADY_NOISE):
        return None
    try:
        moments = second_moments(sde)
    except AssumptionError:
        return None
    if moments.slopes and moments.radius() >= 1:
        return math.inf
    basis = moments.linear.basis
    covariance = basis @ moments.stationary(diffusion_at(sde, resting_state(sde))) @ basis.T
    _, _, C = on_host_unoptimised(_matrices, sde)
    return float(np.trace(C @ covariance @ C.T))


class SearchedFunction(LyapunovFunction):
    """V = ½ξᵀPξ + p·h, with h = ηD_f(x, x°) − ½x̂ᵀH₋x̂."""

    name = "V_searched"
    is_about_rest = True

    def __init__(self, sde: MirrorDescent, certificate: SearchedCertificate) -> None:
        self.root = np.linalg.cholesky(certificate.P).T @ certificate.coordinates
        self.rest = np.asarray(certificate.resting_state)[:, None]
        self.x_rest = np.asarray(certificate.resting_point)[..., None]
        self.p = certificate.p
        self.least_curvature = sde.objective.curvature().lower if certificate.p else None

    def value(self, sde: AbstractSDE, t: Scalar, y: Parts) -> Array:
        dynamics = cast(MirrorDescent, sde.underlying)
        y = sde.underlying_state(y)
        scaled = self.root @ (stacked(y) - self.rest)
        V = jnp.sum(scaled * scaled, axis=0) / 2
        if self.least_curvature is None:
            return V
        x = dynamics.phi.primal(y[0])
        x_hat = x - self.x_rest
        h = dynamics.objective.divergence(x, self.x_rest) - inner(x_hat, block_times(self.least_curvature, x_hat)) / 2
        return V + self.p * dynamics.eta * h

    def matrix(self, linear: Linearisation) -> np.ndarray | None:
        if self.least_curvature is not None:
            return None
        root = self.root @ linear.basis
        return root.T @ root

    def rounding(self, sde: AbstractSDE) -> float:
        dynamics = cast(MirrorDescent, sde.underlying)
        farthest = np.abs(self.rest[:, 0]) + np.abs(as_vector(dynamics.y0))
        return rounding_share(dynamics.condition) * float(np.sum((np.abs(self.root) @ farthest) ** 2))
