"""The set that each node's variable lives in."""

from typing import Literal, get_args

import numpy as np
import scipy.linalg

Domain = Literal["reals", "simplex", "orthant"]


def checked_domain(domain: Domain) -> Domain:
    """`domain`, if it is a known name."""
    if domain not in get_args(Domain):
        raise ValueError(f"the domain must be one of {', '.join(get_args(Domain))}, got {domain!r}")
    return domain


def centre_of(domain: Domain, dim: int) -> np.ndarray:
    """The point (d,) that z = 0 stands for under the domain's usual maps."""
    return np.full(dim, {"reals": 0.0, "simplex": 1 / dim, "orthant": 1.0}[domain])


def tangent_basis(domain: Domain, dim: int) -> np.ndarray:
    """Orthonormal columns (d, k) that span the directions in which x can move."""
    return scipy.linalg.helmert(dim).T if domain == "simplex" else np.eye(dim)


def into(domain: Domain, x: np.ndarray) -> np.ndarray:
    """A point strictly inside the domain for each row of x, and near it if that row is inside."""
    inside = x if domain == "reals" else np.abs(x) + 1e-9
    return inside / inside.sum(axis=-1, keepdims=True) if domain == "simplex" else inside


def check_inside(domain: Domain, x: np.ndarray, name: str = "the start x0") -> None:
    """Refuse a start (N, d) that is outside the domain or on its boundary, where z is infinite."""
    if domain != "reals" and (x <= 0).any():
        node, entry = np.argwhere(x <= 0)[0]
        raise ValueError(
            f"{name} must lie strictly inside the {domain}, but entry {entry} of node {node} is {x[node, entry]:g}"
        )
    if domain == "simplex" and (off := np.abs(x.sum(axis=1) - 1)).max() > 1e-6:  # wide enough for float32
        raise ValueError(f"{name} is outside the simplex: node {off.argmax()} sums to {x[off.argmax()].sum():.10g}")
