"""A run as a pure JAX function."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from integrators.arguments import is_traced, whole
from integrators.arrays import Scalar
from integrators.brownian.grid import Grid
from integrators.brownian.paths import BrownianPaths
from integrators.engine.differentiable import Course
from integrators.equations.sde import AbstractSDE
from integrators.schemes.gauss_seidel import GaussSeidel
from integrators.schemes.integrator import Integrator
from integrators.tracing.compiled import Compiled
from integrators.value import Value
from sde_consensus.dynamics.forms import required_form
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


def rollout(
    sde: AbstractSDE,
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
    if not (isinstance(sde, AbstractSDE) and isinstance(integrator, Integrator)):
        raise ValueError(f"rollout needs an SDE and then an integrator, got {sde!r} and {integrator!r}")
    with jax.enable_x64(True):
        grid, numbers = Grid(t_end, dt, 2, refine), np.arange(whole("paths", paths, 1, 2**32))
        if any(each is not None for each in (sigma, eta, epsilon, x0)):
            form = required_form(sde, "with sigma=, eta=, epsilon= or x0=, rollout")
            sde = form.restating(varied(form.native, sigma, eta, epsilon, x0))
        brownian = BrownianPaths(whole("seed", seed, 0), numbers, sde.noise_shape, grid.refine)
        end = Compiled(_final_fields)(Course(sde, integrator, grid), sde, brownian)
    if jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        return end
    # The caller's JAX cannot compute with float64, but NumPy can.
    return jax.tree.map(lambda array: array.astype(jnp.float32) if is_traced(array) else np.asarray(array), end)


def _final_fields(course: Course, sde: AbstractSDE, brownian: BrownianPaths) -> Rollout:
    y = course.final_state(sde, brownian)
    return Rollout({name: jnp.moveaxis(sde.read(name, y), -1, 0) for name in sde.fields})
