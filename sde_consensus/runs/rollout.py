"""A run as a pure JAX function."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import is_traced, whole
from integrators.arrays import Array, Parts, Scalar
from integrators.brownian.grid import Grid
from integrators.brownian.paths import BrownianPaths, Count
from integrators.engine.differentiable import Course
from integrators.equations.starts import Checked, Starts, checked_starts, count_of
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
    paths: int | None = None,
    starts: Starts | None = None,
    seed: Count = 0,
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
        paths, starts: as in `simulate`. The starts may be traced, and each has a noise of its own.
        seed: it may be traced, so that `vmap` can give each of its runs another noise.
        sigma, eta, epsilon, x0: for dynamics on a problem, in place of their own, and possibly traced. The result is
            that of `sde.replace(...)`, so the Hessian maps follow η and x0.
    """
    integrator = GaussSeidel() if integrator is None else integrator
    if not (isinstance(sde, System) and isinstance(integrator, Integrator)):
        raise ValueError(f"rollout needs an SDE and then an integrator, got {sde!r} and {integrator!r}")
    grid = Grid(t_end, dt, 2, refine)
    own_starts = None if starts is None else checked_starts(starts)
    numbers = np.arange(count_of(own_starts) if paths is None else whole("paths", paths, 1, 2**32))
    changes = sigma, eta, epsilon, x0
    run = functools.partial(_run, sde, integrator, grid, _checked_seed(seed), numbers, changes, own_starts)
    if is_float64():
        return run()
    if is_traced((sde, integrator, changes, own_starts, seed)) or holds_users_code((sde, integrator)):
        return _transformable(run)
    # The caller's JAX cannot compute with float64, but NumPy can.
    return jax.tree.map(lambda array: array.astype(jnp.float32) if is_traced(array) else np.asarray(array), run())


def _checked_seed(seed: Count) -> Count:
    if not is_traced(seed):
        return whole("seed", seed, 0)
    if np.ndim(seed) or not jnp.issubdtype(jnp.result_type(seed), jnp.integer):
        raise ValueError(f"seed must be one whole number, got {jax.typeof(seed)}; for several, use jax.vmap")
    return seed


def _transformable(run: Callable[[], Rollout]) -> Rollout:
    """`run()` as one operation, whose derivatives too are computed in float64."""
    whole_run = trace(run, afresh=False)
    arrays = in_float64(whole_run.evaluate, *whole_run.constants)
    if is_traced(arrays) and not whole_run.is_detached:
        raise needs_x64()
    return jax.tree.unflatten(jax.tree.structure(whole_run.result), arrays)


_Changes = tuple[Sigma | None, Scalar | None, Scalar | None, ArrayLike | None]


@float64
def _run(
    sde: System,
    integrator: Integrator,
    grid: Grid,
    seed: Count,
    numbers: np.ndarray,
    changes: _Changes,
    starts: Checked | None,
) -> Rollout:
    if any(each is not None for each in changes):
        sde = varied(sde, *changes)
    sde = sde.verified()
    brownian = BrownianPaths(seed, numbers, sde.noise_shape, grid.refine)
    y = None if starts is None else sde.states_at(starts, len(numbers))
    # A view is a new array to JAX, which may remember a float32 form of the original from the user's own code.
    args = jax.tree.map(_viewed, (Course(sde, integrator, grid), sde, brownian, y))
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


def _final_fields(course: Course, sde: System, brownian: BrownianPaths, start: Parts | None) -> Rollout:
    y = course.final_state(sde, brownian, start)
    return Rollout({name: jnp.moveaxis(sde.read(name, y), -1, 0) for name in sde.fields})


_compiled_final_fields = jax.jit(_final_fields)


@jax.jit
def _compiled_call(traced: Traced, *leaves: Array) -> Rollout:
    """It takes leaves, since JAX would keep a user's objects, and compare them by identity."""
    return traced(*jax.tree.unflatten(traced.program.layout, leaves))
