"""From any SDE to the dynamics that the theory is stated for."""

from typing import NamedTuple

from integrators.arrays import Parts
from integrators.equations.sde import AbstractSDE, in_calculus
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.mirror_descent import MirrorDescent, MirrorForm
from sde_consensus.model.assumptions import AssumptionError


def mirror_form(sde: object) -> MirrorForm | None:
    """`sde` if it is a form of the paper's dynamics, and otherwise None."""
    return sde if isinstance(sde, MirrorForm) else None


def required_form(sde: object, purpose: str) -> MirrorForm:
    """`sde` as a form of the paper's dynamics, or an error that names `purpose`."""
    if (form := mirror_form(sde)) is None:
        raise ValueError(f"{purpose} needs EPISMD or ISMD, got {type(sde).__name__}")
    return form


def native(sde: object, purpose: str) -> MirrorDescent:
    """The dynamics in z behind `sde`, or an error that names `purpose`."""
    return required_form(sde, purpose).native


def with_multipliers(sde: object, purpose: str) -> EPISMD:
    """The EPISMD behind `sde`. Raises `AssumptionError` for ISMD."""
    if (dynamics := native(sde, purpose).epismd) is None:
        raise AssumptionError(f"{purpose} belongs to EPISMD; ISMD has no multipliers")
    return dynamics


class Stated(NamedTuple):
    """An Itô equation and a state of it."""

    sde: AbstractSDE
    y: Parts


def stated(sde: AbstractSDE, y: Parts) -> Stated:
    """The equation that a generator refers to: the paper's dynamics in z, or any other SDE in its Itô form."""
    form = mirror_form(sde)
    return Stated(form.native, form.native_state(y)[0]) if form else Stated(in_calculus(sde, "ito"), y)
