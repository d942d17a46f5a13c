import subprocess
import sys
import threading

import diffrax
import jax.numpy as jnp
import numpy as np
import psutil
import pytest

import sde_consensus as sc
from tests.problems import preconditioned, random_problem, small_problem

COMPARES_BITS = True
MIXING = np.array([[1.0, 0.3, 0.0], [0.2, -0.5, 0.7]])
forced = sc.SDE(
    lambda t, y: jnp.cos(3 * t) - y**3, lambda t, y: (1 + t) * MIXING, [1, -1], noise_dim=3, noise="additive"
)
tangled = sc.SDE(lambda t, y: t - y, lambda t, y: jnp.sin(y)[:, None] * MIXING, [1, -1], noise_dim=3)


def ends(sde, integrator, **options):
    """The step does not divide the horizon, so the short last step is covered."""
    run = sc.simulate(sde, integrator, **{"t_end": 1.5, "dt": 0.007, "paths": 3, "seed": 5, "saves": 3} | options)
    assert run.status == "ok"
    return np.hstack([part.reshape(len(part), -1) for part in run.final_parts])


@pytest.mark.parametrize("sde", [preconditioned(random_problem()), tangled], ids=["epismd", "multiplicative"])
def test_three_libraries_take_the_same_euler_steps(sde):
    ours = ends(sde, sc.EulerMaruyama())
    for other in (sc.Diffrax(diffrax.Euler()), sc.Sdeint("itoEuler")):
        np.testing.assert_allclose(ends(sde, other), ours, rtol=0, atol=1e-10)


def test_two_libraries_take_the_same_heun_steps_on_the_converted_drift():
    np.testing.assert_allclose(ends(tangled, sc.Sdeint("stratHeun")), ends(tangled, sc.Diffrax("heun")), atol=1e-10)


def test_sri2_on_a_whole_batch_equals_sri2_with_each_paths_matrix():
    sri2 = sc.Sdeint("itoSRI2")
    np.testing.assert_allclose(ends(forced, sri2), ends(forced.replace(noise="general"), sri2), atol=1e-10)


@pytest.mark.parametrize(("kind", "sde"), [("ShARK", forced), ("ReversibleHeun", tangled)])
def test_a_users_solver_gets_the_full_matrix_and_takes_the_same_steps(kind, sde):
    class Own(getattr(diffrax, kind)):
        pass

    np.testing.assert_allclose(ends(sde, sc.Diffrax(Own()), dt=0.1), ends(sde, sc.Diffrax(kind), dt=0.1), atol=1e-12)


def test_adaptive_steps_follow_the_shared_path_to_their_tolerance():
    options = {"t_end": 2, "dt": 1, "paths": 16}
    truth = ends(forced, sc.Diffrax("shark"), refine=13, **options)
    adaptive = [sc.Diffrax(diffrax.HalfSolver(diffrax.ShARK()), rtol=tolerance) for tolerance in (1e-2, 1e-4)]
    loose, tight = (ends(forced, each, **options) for each in adaptive)
    assert np.abs(tight - truth).max() < min(2e-3, np.abs(loose - truth).max() / 10)
    np.testing.assert_allclose(ends(forced, adaptive[0], **options | {"paths": 15}), loose[:15], atol=1e-12)


@pytest.mark.parametrize("name", ["diffrax-heun", "diffrax-heun-adaptive", "sdeint-ito-euler"])
def test_nan_comes_back_as_diverged(name):
    sde = sc.SDE(lambda t, y: jnp.sqrt(1 - t) - y, lambda t, y: 0.1, 1.0, noise="additive")
    run = sc.simulate(sde, sc.integrator_named(name), t_end=3, dt=0.1, monitors=[sc.Observable("y", lambda s: s.y)])
    assert run.status == "diverged"
    assert 0.99 < run.diverged_at < 1.21
    assert np.isfinite(run["y"][0, run.times < 0.95]).all()
    assert ("shortest adaptive step" in run.message) == name.endswith("adaptive")


@pytest.mark.parametrize("name", ["diffrax-shark", pytest.param("sdeint-ito-euler", marks=pytest.mark.slow)])
def test_a_hundred_thousand_steps_fit_in_little_memory(name):
    size, process, done = 512, psutil.Process(), threading.Event()  # all steps together would take 410 MB
    sde = sc.SDE(lambda t, y: -y, lambda t, y: 1.0, np.zeros(size), linear=True)
    sc.simulate(sde, sc.integrator_named(name), t_end=0.01, dt=1e-4, saves=2)
    used = [process.memory_info().rss]

    def watch():
        while not done.wait(0.02):
            used.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        run = sc.simulate(sde, sc.integrator_named(name), t_end=10, dt=1e-4, saves=2)
    finally:
        done.set()
        watcher.join()
    assert max(used[1:]) - used[0] < 60e6
    assert np.mean(run.final.y**2) == pytest.approx(0.5, rel=4 * np.sqrt(2 / size))


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: sc.Diffrax(diffrax.Tsit5()), "Itô or the Stratonovich"),
        (lambda: sc.Diffrax(diffrax.SemiImplicitEuler()), "GaussSeidel"),
        (lambda: sc.Diffrax(diffrax.ALIGN()), "Langevin"),
        (lambda: sc.Diffrax(diffrax.ShARK), "takes a solver"),
        (lambda: sc.Diffrax("whale"), "choose from"),
        (lambda: sc.Diffrax(diffrax.HalfSolver(diffrax.Heun())), "give rtol"),
        (lambda: sc.Diffrax("heun", rtol=-1), "rtol"),
        (lambda: sc.Diffrax("reversible-heun", rtol=1e-3), "second state"),
        (lambda: sc.Diffrax("shark"), "needs additive noise"),
        (lambda: sc.Diffrax("euler", rtol=1e-3), "wrong process"),
        (lambda: sc.Sdeint("itoint"), "one of itoEuler"),
        (lambda: sc.ThetaMethod(1.5), "between 0 and 1"),
        (sc.ExactSampler, "needs a linear SDE"),
        (lambda: sc.integrator_named("rk4"), "unknown integrator"),
    ],
)
def test_refusals_give_their_reason(build, reason):
    with pytest.raises(ValueError, match=reason):
        sc.simulate(tangled, build(), t_end=1, dt=0.1)


def test_a_new_sde_sees_that_a_value_outside_its_functions_has_changed():
    def drift(t, y):
        return speed

    def diffusion(t, y):
        return 0.0

    for speed in (1.0, 2.0):
        assert ends(sc.SDE(drift, diffusion, 0.0), sc.EulerMaruyama(), dt=0.5) == pytest.approx(1.5 * speed)


def test_without_sdeint_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sdeint", None)
    with pytest.raises(ValueError, match="pip install sdeint"):
        sc.Sdeint("itoEuler")


def test_the_libraries_are_imported_only_when_used():
    code = "import sys, sde_consensus as sc; sc.compare; sc.integrator_named('implicit-midpoint'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "integrators.schemes.diffrax_adapter" in loaded
    assert not {"diffrax", "optimistix", "lineax", "sdeint"} & set(loaded)


@pytest.mark.parametrize(
    "name", ["implicit-midpoint", "theta-0.7", "exact", "diffrax-shark", "diffrax-sra1-adaptive", "sdeint-ito-sri2"]
)
def test_a_stored_run_rebuilds_its_integrator(name, tmp_path):
    integrator = sc.integrator_named(name)
    run = sc.simulate(preconditioned(small_problem()), t_end=1, dt=0.5)
    run.settings = type(run.settings)(**vars(run.settings) | {"integrator": integrator})
    run.save(tmp_path / "run.npz")
    loaded = sc.load(tmp_path / "run.npz").integrator
    assert (type(loaded), loaded.name, loaded.settings()) == (type(integrator), name, integrator.settings())
