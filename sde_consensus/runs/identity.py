"""Know a user's code again, although a file cannot hold it.

Each role (the sde, the integrator, the monitors) that holds such code is stored with three kinds of evidence:

- "functions", the digests of the user's functions traced alone, which no change of this package alters;
- "program", the digest of all that the role computes, which also covers subclasses, but includes our code;
- a sample of its values over the whole horizon, which can refute but not prove.

Equal digests prove equal code. Unequal ones refute it only if they have the same basis: the same libraries and kind of
processor, and for "program" the same source of this package. If nothing decides, the code is accepted with a note.
Files of format 2 hold other kinds of digest, so only their samples are compared.
"""

import contextlib
import functools
import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from typing import NamedTuple

import jax
import numpy as np

from integrators.arrays import Array, Parts, Scalar
from integrators.engine.monitor import Monitor
from integrators.engine.rehearsal import Model, model_trace, one_step
from integrators.equations.sde import AbstractSDE, split_drift
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from integrators.tracing.compiling import on_host
from integrators.tracing.ownership import holds_users_code, is_users
from integrators.tracing.precision import float64
from integrators.tracing.trace import trace
from integrators.tracing.user_function import Traced
from integrators.value import contents
from sde_consensus.runs.build import BUILD, environment

_TIMES = 24
# The noise is made in float32, whose last digit may differ between processors.
_VALUE_TOLERANCE, _ATTRIBUTE_TOLERANCE = 1e-5, 1e-11
_Function = Callable[[Model, float, float, Parts], object]
_log = logging.getLogger("sde_consensus")


class Identity(NamedTuple):
    """The evidence on one role."""

    digests: dict[str, list[str]]
    """For each kind, the basis and the digest."""
    proofs: list[str]
    """The kinds that cover all of the user's code."""
    sample: list[list[float]]
    """Numbers, each with the difference that rounding allows."""

    def arrays(self, role: str) -> dict[str, np.ndarray]:
        """The entry of a stored file."""
        return {f"identity/{role}": np.frombuffer(json.dumps(self._asdict()).encode(), np.uint8)}

    @classmethod
    def stored(cls, role: str, arrays: Mapping[str, np.ndarray]) -> "Identity | None":
        """The inverse of `arrays`; None if the file has no such entry."""
        return cls(**json.loads(arrays[key].tobytes())) if (key := f"identity/{role}") in arrays else None

    def agrees(self, other: "Identity") -> bool | None:
        """Whether both are the same code, or None if that cannot be decided."""
        pairs = {kind: (mine, other.digests[kind]) for kind, mine in self.digests.items() if kind in other.digests}
        if any(mine[0] == theirs[0] and mine[1] != theirs[1] for mine, theirs in pairs.values()):
            return False
        old, new = np.reshape(self.sample, (-1, 2)), np.reshape(other.sample, (-1, 2))
        if old.shape != new.shape or (np.abs(old[:, 0] - new[:, 0]) > old[:, 1] + new[:, 1]).any():
            return False
        proofs = (pairs[kind] for kind in self.proofs if kind in other.proofs)
        return any(mine[1] == theirs[1] for mine, theirs in proofs) or None


def edited(role: str) -> str:
    """The difference, in words."""
    return f"in the {role}, one of your functions returns other values, or computes them in another way"


def note_unproved(role: str, source: object) -> None:
    """Say that code was accepted on a sample of its values."""
    _log.warning(
        f"Your code in the {role} could not be compared in full with that of {source}, which was made with another "
        "release or processor, or with code that JAX cannot trace. Nothing that was compared differs; "
        "if you have edited it since, start anew."
    )


@public_call
@float64
def identify(
    role: str, sde: AbstractSDE, integrator: Integrator, monitors: tuple[Monitor, ...], t_end: float, dt: float
) -> Identity:
    """The evidence on the "sde", the "integrator" or the "monitors" of a run."""
    sde = sde.verified()
    subject = {"sde": sde, "integrator": integrator, "monitors": monitors}[role]
    function: _Function
    if role == "sde" and isinstance(sde, AbstractSDE):
        model = Model(sde, None, ())  # type: ignore[arg-type]
        program = trace(_all_methods, sde, np.float64(0), sde.start(), _increment(sde))
        function = _coefficients
    else:  # an iteration is known by its step
        prepared = integrator.prepare(integrator.stepped(sde), dt)
        model = Model(sde, prepared, monitors if role == "monitors" else ())
        program = model_trace(model)
        function = _move
        if role == "integrator":
            subject = prepared
    # The numbers that a user's functions hold enter the program as arguments, so its own digest lacks them.
    whole = _joined([program.digest, *_function_digests(model)])
    digests = {"program": [f"{environment()}, sde-consensus {BUILD}", whole]}
    if not holds_users_code(subject):
        digests["functions"] = [environment(), _joined(sorted(set(_function_digests(subject))))]

    proofs = []
    is_unseen = role != "sde" and not integrator.traceable and holds_users_code(integrator)
    if not (program.calls_python or is_unseen):
        proofs.append("program")
    if "functions" in digests and not any(each.program.is_opaque for each in _functions(subject)):
        proofs.append("functions")

    if role == "monitors":  # ours may record more in another release
        users = tuple(each for each in monitors if holds_users_code(each) or _functions(each))
        model = model._replace(monitors=users)
        function = _records
    # A subclass may derive its attributes from more than the arguments that are stored.
    attributes = (each for value, numbers, _ in contents(subject) if is_users(type(value)) for each in numbers)
    sample = [_sketch(each, _ATTRIBUTE_TOLERANCE) for each in attributes]
    if role != "monitors" or model.monitors:
        sample += _sample(function, model, t_end, dt)
    return Identity(digests, proofs, sample)


def _functions(tree: object) -> list[Traced]:
    """The user's functions in `tree`."""
    return [each.value for each in contents(tree) if isinstance(each.value, Traced)]


def _function_digests(tree: object) -> list[str]:
    return [each.program.digest for each in _functions(tree)]


def _joined(digests: list[str]) -> str:
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()


def _increment(sde: AbstractSDE) -> np.ndarray:
    return np.random.RandomState(1).standard_normal((*sde.noise_shape, 1))


def _all_methods(sde: AbstractSDE, t: Scalar, y: Parts, dW: Array) -> list[object]:
    results = [sde.drift(t, y), sde.diffusion(t, y, dW), split_drift(sde, t, y, sde.precompute(y))]
    if sde.noise != "additive":
        with contextlib.suppress(ValueError, NotImplementedError):  # a diffusion need not have a derivative
            results.append(sde.ito_correction(t, y))
    return [*results, *(sde.read(name, y) for name in sde.fields)]


def _coefficients(model: Model, t: float, dt: float, y: Parts) -> object:
    return model.sde.drift(t, y), model.sde.diffusion(t, y, _increment(model.sde))


def _move(model: Model, t: float, dt: float, y: Parts) -> object:
    return one_step(model, t, dt, y)[0]


def _records(model: Model, t: float, dt: float, y: Parts) -> object:
    return one_step(model, t, dt, y)[1]


def _sample(function: _Function, model: Model, t_end: float, dt: float) -> list[list[float]]:
    # The legacy generator is the one whose stream NumPy promises to keep.
    random, sample = np.random.RandomState(0), []
    evaluate = functools.partial(on_host, function) if getattr(model.integrator, "traceable", True) else function
    for number, t in enumerate(np.linspace(0, t_end, _TIMES)):
        spread = 10.0 ** (number % 3 - 2)
        y = tuple(part + spread * random.standard_normal(part.shape) for part in model.sde.start())
        sample += [_sketch(each, _VALUE_TOLERANCE) for each in jax.tree.leaves(evaluate(model, t, np.float64(dt), y))]
    return sample


def _sketch(numbers: object, tolerance: float) -> list[float]:
    """A weighted sum, which sees signs and order, and how much rounding may change it."""
    flat = np.asarray(numbers).ravel()
    flat = np.nan_to_num((flat.real + flat.imag).astype(float), nan=0.5).clip(-1e290, 1e290)
    return [float(flat @ (2 + np.cos(np.arange(flat.size)))), tolerance * float(np.abs(flat).sum())]
