"""Inequalities between two functions of the state and the time."""

import abc
import math

import jax.numpy as jnp

from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.paths import Increment
from integrators.engine.monitor import Monitor
from integrators.equations.flat import as_vector, unstacked
from integrators.equations.sde import AbstractSDE, Quiet
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.tracing.degree import degree
from integrators.value import Value
from sde_consensus.theory.function import LyapunovFunction

SLACK = 1e-9
"""The share by which the left side may fall short, so that a rate that was computed to rounding counts as exact."""


class Inequality(Value, abc.ABC):
    """left ≥ right, where the right side is positive as a rule."""

    @abc.abstractmethod
    def sides(self, sde: AbstractSDE, t: Scalar, y: Parts) -> tuple[Array, Array]:
        """The left and the right side, each of shape (P,)."""

    def at(self, sde: AbstractSDE, t: Scalar, state: Array) -> Array:
        """Both sides, of shape (2,), at one state of shape (size,)."""
        return jnp.concatenate(self.sides(sde, t, unstacked(sde, state[:, None])))

    def is_quadratic(self, sde: AbstractSDE) -> bool:
        """Whether the code of both sides is a polynomial of degree two at most, and does not read the time."""
        return degree(Inequality.at, self, sde, 0.0, as_vector(sde.y0), degrees=(0, 0, math.inf, 1)) <= 2


class Decays(Inequality):
    """𝒟 + bias ≥ rate · V."""

    def __init__(self, function: LyapunovFunction, rate: float, bias: float) -> None:
        self.function = function
        self.rate = float(rate)
        self.bias = float(bias)

    def sides(self, sde: AbstractSDE, t: Scalar, y: Parts) -> tuple[Array, Array]:
        return self.function.dissipation(sde, t, y) + self.bias, self.rate * self.function.value(sde, t, y)

    def rate_at(self, share: float) -> float:
        """The rate at a state where the left side is this share of the right."""
        return share * self.rate


class Contracts(Decays):
    """A Gauss–Seidel step without noise lowers V by the factor e^{−rate · step}, or more."""

    def __init__(self, function: LyapunovFunction, rate: float, step: float) -> None:
        super().__init__(function, rate, bias=0.0)
        self.step = float(step)

    def sides(self, sde: AbstractSDE, t: Scalar, y: Parts) -> tuple[Array, Array]:
        scheme = GaussSeidel()
        quiet = Quiet(sde)
        silence = Increment(W=None, H=None)
        moved, _ = scheme.step(quiet, t, self.step, y, scheme.init(quiet, t, self.step, y), silence)
        V = self.function.value(sde, t, y)
        return V - self.function.value(sde, t + self.step, moved), -jnp.expm1(-self.rate * self.step) * V

    def rate_at(self, share: float) -> float:
        return -math.log1p(share * math.expm1(-self.rate * self.step)) / self.step


class DecaysInside(Decays):
    """𝒟 ≥ rate · V, at the states whose `excursion` is at most `rho`. Elsewhere the sides are NaN."""

    def __init__(self, function: LyapunovFunction, rate: float, excursion: Monitor, rho: float) -> None:
        super().__init__(function, rate, bias=0.0)
        self.excursion = excursion
        self.rho = float(rho)

    def sides(self, sde: AbstractSDE, t: Scalar, y: Parts) -> tuple[Array, Array]:
        is_inside = self.excursion(sde, t, y)["excursion"] <= self.rho
        left, right = super().sides(sde, t, y)
        return jnp.where(is_inside, left, jnp.nan), jnp.where(is_inside, right, jnp.nan)


class Absorbs(Inequality):
    """𝒟 + allowance ≥ source: far away, the drift takes more from V than the noise feeds in."""

    def __init__(self, function: LyapunovFunction, allowance: float) -> None:
        self.function = function
        self.allowance = float(allowance)

    def sides(self, sde: AbstractSDE, t: Scalar, y: Parts) -> tuple[Array, Array]:
        return self.function.dissipation(sde, t, y) + self.allowance, self.function.source(sde, t, y)


class SourceAndValue(Inequality):
    """The source beside V, for their ratio."""

    def __init__(self, function: LyapunovFunction) -> None:
        self.function = function

    def sides(self, sde: AbstractSDE, t: Scalar, y: Parts) -> tuple[Array, Array]:
        return self.function.source(sde, t, y), self.function.value(sde, t, y)
