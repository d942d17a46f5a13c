"""What a report says of the dynamics. It reads whatever an SDE offers, and any SDE will do."""

import contextlib
from typing import NamedTuple

from integrators.equations.sde import AbstractSDE
from sde_consensus.maps.mirror_map import MirrorMap
from sde_consensus.model.problem import Problem


class Description(NamedTuple):
    """The parts of an SDE that a report names. A part that it lacks is None.

    Attributes:
        maps: the name of each mirror map, under its role: "primal" or "dual".
        sigma: the level of the noise, if that is one number.
    """

    name: str
    problem: Problem | None
    maps: dict[str, str]
    sigma: float | None
    noise: str | None


def describe(sde: AbstractSDE) -> Description:
    """The description of `sde`."""
    parts = _parts(sde)
    problem = parts.get("problem")
    if not isinstance(problem, Problem):
        problem = None

    maps = {}
    for role in ("primal", "dual"):
        if isinstance(parts.get(role), MirrorMap):
            maps[role] = type(parts[role]).__name__

    sigma = None
    noise = None
    if "given_noise" in parts and not parts.get("has_own_diffusion"):
        noise = repr(parts["given_noise"])
        if isinstance(level := parts.get("sigma"), float):
            sigma = level
    return Description(type(sde).__name__, problem, maps, sigma, noise)


def _parts(sde: AbstractSDE) -> dict[str, object]:
    """The settings of `sde`, and those of an SDE that it restates in other coordinates."""
    # A subclass's constructor may fix some of its parent's arguments, and need not keep its own.
    parts = {}
    for name in ("problem", "primal", "dual", "sigma", "given_noise", "has_own_diffusion"):
        if hasattr(sde, name):
            parts[name] = getattr(sde, name)
    with contextlib.suppress(AttributeError):
        for setting in sde.settings().values():
            if isinstance(setting, AbstractSDE):
                parts = _parts(setting) | parts
    return parts
