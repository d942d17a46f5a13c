"""When a release of JAX breaks what we use of its internals, a run is still right, or is refused."""

import ast
import logging
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from integrators import jax_internals, on_host
from integrators.tracing.compiling import compiled
from integrators.tracing.precision import float64
from integrators.tracing.trace import trace

ROOT = Path(__file__).resolve().parents[2]
UNDOCUMENTED = "jax._src", "jax.core", "jax.extend", "jax.interpreters", "jax.lib", "jaxlib."


@pytest.fixture
def broken(monkeypatch):
    def fail(*args, **options):
        raise AttributeError("JAX has moved this")

    for name in ("detach", "peak_bytes", "float64_call"):
        monkeypatch.setattr(jax_internals, name, fail)


@pytest.mark.parametrize("options", [jax_internals.WIDE_VECTORS, jax_internals.ONE_CORE, jax_internals.UNOPTIMISED])
def test_each_compiler_option_is_accepted(options):
    for name, value in options.items():
        assert jax.jit(jnp.negative).lower(1.0).compile({name: value})(1.0) == -1


def test_an_unknown_option_is_dropped_with_a_note(caplog):
    with caplog.at_level(logging.WARNING):
        result = float64(lambda: compiled(jnp.negative, np.float64(2), options={"xla_cpu_not_an_option": True})())()
    assert float(result) == -2
    assert "xla_cpu_not_an_option" in caplog.text


def test_runs_are_right_without_the_internals(broken):
    matrix = np.array([[-0.1, 0.3], [-0.3, -0.7]])
    sde = sc.SDE(lambda t, y: matrix @ y, lambda t, y: 0.0, [1.0, 2.0])
    expected = np.linalg.matrix_power(np.eye(2) + 0.1 * matrix, 7) @ [1.0, 2.0]
    run = sc.simulate(sde, t_end=0.7, dt=0.1, paths=3, monitors=[lambda state: (matrix @ state.y).sum()])
    np.testing.assert_allclose(run.final.y[0], expected, rtol=1e-13)
    np.testing.assert_allclose(run["<lambda>"][0, -1], (matrix @ expected).sum(), rtol=1e-13)
    np.testing.assert_allclose(sc.rollout(sde, t_end=0.7, dt=0.1).y[0], expected, rtol=1e-13)
    assert (matrix @ jnp.ones(2)).dtype == np.float32


def test_changed_code_is_refused_without_the_internals(broken):
    held = {"rate": 1.25}
    sde = sc.SDE(lambda t, y: -held["rate"] * y, lambda t, y: 0.0, 1.0)
    held["rate"] = 2.0
    with pytest.raises(ValueError, match="has changed"):
        sc.simulate(sde, t_end=0.2, dt=0.1)


def test_a_gradient_needs_x64_without_the_internals(broken):
    def last(rate):
        return sc.rollout(sc.SDE(lambda t, y: -rate * y, lambda t, y: 0.0, 1.0), t_end=0.2, dt=0.1).y[0]

    with pytest.raises(ValueError, match="enable_x64"):
        jax.grad(last)(1.0)
    with jax.enable_x64(True):
        assert jax.grad(last)(1.0) == pytest.approx(-0.18)


def test_no_other_module_reaches_into_jax():
    for path in (*ROOT.glob("integrators/**/*.py"), *ROOT.glob("sde_consensus/**/*.py")):
        nodes = ast.walk(ast.parse(path.read_text()))
        uses = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom | ast.Attribute)]
        found = [use for use in uses if any(name in use for name in UNDOCUMENTED)]
        assert bool(found) == (path.name == "jax_internals.py"), (path, found)


def test_a_sum_after_a_product_is_right_for_many_paths():
    """Some releases of the compiler get the last of these wrong, unless they are told not to fuse the two."""
    x = np.outer(np.arange(16385.0), [1, 0, 0])
    found = on_host(jax.vmap(lambda row: jax.numpy.sum((jax.numpy.eye(3) @ row) ** 2)), x)
    np.testing.assert_array_equal(found, x[:, 0] ** 2)


def test_a_digest_does_not_depend_on_what_a_profiler_keeps_alive():
    def digest(kept):
        def function(x):
            unused = jnp.asarray(np.ones(3))
            if kept is not None:
                kept.append(unused)
            return 2 * x

        return trace(function, np.ones(3)).digest

    assert digest([]) == digest(None)
