"""A run as a pure JAX function."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import is_traced, whole
from integrators.arrays import Array, Scalar
from integrators.brownian.grid import Grid
from integrators.brownian.paths import BrownianPaths
from integrators.engine.differentiable import Course
from integrators.equations.system import System
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from integrators.tracing.ownership import holds_users_code
from integrators.tracing.precision import float64, in_float64, is_float64, needs_x64
from integrators.tracing.trace import check_repeatable, trace
from integrators.tracing.user_function import Traced, check_real
from integrators.value import Value
from sde_consensus.dynamics.varied import varied
from sde_consensus.noise.argument import Sigma


class Rollout(Value):
    """The final state of `rollout`, a JAX pytree. It has the fields of `run.final`, each of shape (paths, ...)."""

    def __init__(self, fields: dict[str, jax.Array]) -> None:
        self.arrays = fields

    def __getattr__(self, name: str) -> jax.Array:
        if name not in (arrays := vars(self).get("arrays", {})):
            raise AttributeError(f"the final state has no {name!r}; it has {', '.join(arrays)}")
        return arrays[name]

    def __repr__(self) -> str:
        return f"Rollout({', '.join(self.arrays)})"


@public_call
def rollout(
    sde: System,
    integrator: Integrator | None = None,
    *,
    t_end: float,
    dt: float,
    paths: int = 1,
    seed: int = 0,
    refine: int = 0,
    sigma: Sigma | None = None,
    eta: Scalar | None = None,
    epsilon: Scalar | None = None,
    x0: ArrayLike | None = None,
) -> Rollout:
    """`simulate(...).final`, with the same steps and noise, as a pure function for `jax.jit`, `vmap` and `grad`.

    It computes in float64, but outside `with jax.enable_x64(True)` a transformation passes only float32 in and out.
    Reverse mode keeps about 2√n states of n steps. Nothing watches for divergence, or checks a traced value.

    Args:
        sde: any SDE. One of your own may be built from traced parameters.
        integrator: any with fixed steps that JAX compiles; `GaussSeidel()` by default.
        sigma, eta, epsilon, x0: for EPISMD and ISMD, in place of their own, and possibly traced. The result is that of
            `sde.replace(...)`, so the Hessian maps follow η and x0.
    """
    integrator = GaussSeidel() if integrator is None else integrator
    if not (isinstance(sde, System) and isinstance(integrator, Integrator)):
        raise ValueError(f"rollout needs an SDE and then an integrator, got {sde!r} and {integrator!r}")
    grid = Grid(t_end, dt, 2, refine)
    numbers = np.arange(whole("paths", paths, 1, 2**32))
    changes = sigma, eta, epsilon, x0
    run = functools.partial(_run, sde, integrator, grid, whole("seed", seed, 0), numbers, changes)
    if is_float64():
        return run()
    if is_traced((sde, integrator, changes)) or holds_users_code((sde, integrator)):
        return _transformable(run)
    # The caller's JAX cannot compute with float64, but NumPy can.
    return jax.tree.map(lambda array: array.astype(jnp.float32) if is_traced(array) else np.asarray(array), run())


def _transformable(run: Callable[[], Rollout]) -> Rollout:
    """`run()` as one operation, whose derivatives too are computed in float64."""
    whole_run = trace(run, afresh=False)
    arrays = in_float64(whole_run.evaluate, *whole_run.constants)
    if is_traced(arrays) and not whole_run.is_detached:
        raise needs_x64()
    return jax.tree.unflatten(jax.tree.structure(whole_run.result), arrays)


_Changes = tuple[Sigma | None, Scalar | None, Scalar | None, ArrayLike | None]


@float64
def _run(sde: System, integrator: Integrator, grid: Grid, seed: int, numbers: np.ndarray, changes: _Changes) -> Rollout:
    if any(each is not None for each in changes):
        sde = varied(sde, *changes)
    sde = sde.verified()
    brownian = BrownianPaths(seed, numbers, sde.noise_shape, grid.refine)
    # A view is a new array to JAX, which may remember a float32 form of the original from the user's own code.
    args = jax.tree.map(_viewed, (Course(sde, integrator, grid), sde, brownian))
    if not holds_users_code(args):
        return _compiled_final_fields(*args)
    found = trace(_final_fields, *args)
    check_real(found.result, type(sde).__name__)
    check_repeatable(found, _final_fields, *args)
    if not found.is_detached:  # then no cache may keep it
        return _final_fields(*args)
    return _compiled_call(Traced(found), *jax.tree.leaves(args))


def _viewed(leaf: object) -> object:
    return leaf.view() if isinstance(leaf, np.ndarray) else leaf


def _final_fields(course: Course, sde: System, brownian: BrownianPaths) -> Rollout:
    y = course.final_state(sde, brownian)
    return Rollout({name: jnp.moveaxis(sde.read(name, y), -1, 0) for name in sde.fields})


_compiled_final_fields = jax.jit(_final_fields)


@jax.jit
def _compiled_call(traced: Traced, *leaves: Array) -> Rollout:
    """It takes leaves, since JAX would keep a user's objects, and compare them by identity."""
    return traced(*jax.tree.unflatten(traced.program.layout, leaves))
