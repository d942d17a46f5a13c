"""A subclass is never taken for its parent: its overrides run, and no theorem is claimed for them."""

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from sde_consensus.model.assumptions import AssumptionError

PROBLEM = sc.example_problem(sc.graph_family("ring", 4), dim=2)
BRIEF = {"t_end": 0.2, "dt": 0.05}


class Frozen(sc.EPISMD):
    def drift(self, t, y):
        return tuple(0 * part for part in super().drift(t, y))


class Halved(sc.EPISMD):
    def drift(self, t, y):
        return tuple(part / 2 for part in super().drift(t, y))


class Proportional(sc.EPISMD):
    def diffusion(self, t, y, dW):
        return 0.3 * y[0] * dW, jnp.zeros_like(y[1])


class OnMultipliers(sc.Diffusion):
    def __init__(self, level_of_mu):
        self.level_of_mu = level_of_mu
        self.shape = 4, 2

    def shocks(self, sde, t, y, dW):
        return jnp.zeros_like(y[0]), self.level_of_mu * (dW - dW.mean(axis=0))


@pytest.mark.parametrize("name", ["gauss-seidel", "euler-maruyama", "implicit-midpoint", "diffrax-heun", "exact"])
@pytest.mark.slow
def test_every_integrator_runs_an_overridden_drift(name):
    integrator = sc.integrator_named(name)
    slow = sc.simulate(Halved(PROBLEM), integrator, t_end=0.4, dt=0.1)
    paper = sc.simulate(sc.EPISMD(PROBLEM), integrator, **BRIEF)
    np.testing.assert_allclose(slow.final.x, paper.final.x, rtol=1e-9)


def test_the_form_in_x_and_rollout_run_an_overridden_drift():
    frozen = Frozen(PROBLEM)
    assert not sc.simulate(sc.PrimalForm(frozen), **BRIEF).final.x.any()
    assert not sc.rollout(frozen, **BRIEF, eta=2.0).x.any()


@pytest.mark.slow
def test_no_bound_is_claimed_for_an_overridden_drift():
    sde = Frozen(PROBLEM, sc.Hessian(), sc.DualHessian())
    assert not sc.certify(sde).proved
    assert not sc.certify(sde, bound="tight").proved
    run = sc.simulate(sde, t_end=20.0, dt=0.05, monitors=[sc.Lyapunov()])
    found = sc.check_bounds(run)
    assert found.verdict == "inconclusive"
    assert not found.checks
    assert sc.check_decay(run, bound="discrete", dynkin=False).verdict == "inconclusive"
    assert sc.check_decay(run, 0.1, dynkin=False).verdict == "violated"
    for refused in (sc.constants, sc.verify, lambda sde: sc.exact_mean(sde, 1.0)):
        with pytest.raises(AssumptionError):
            refused(sde)


def test_the_true_rate_is_that_of_the_override():
    assert sc.true_rate(Halved(PROBLEM)) == pytest.approx(sc.true_rate(sc.EPISMD(PROBLEM)) / 2, rel=1e-9)


def test_noise_that_follows_the_state_is_neither_additive_nor_linear():
    sde = Proportional(PROBLEM)
    with pytest.raises(ValueError, match="linear"):
        sc.simulate(sde, sc.ExactSampler(), **BRIEF)
    with pytest.raises(ValueError, match="additive"):
        sc.simulate(sde, sc.Diffrax("shark"), **BRIEF)
    for refused in (sc.invariant_law, sc.true_rate):
        with pytest.raises(AssumptionError):
            refused(sde)
    assert not sc.certify(sde).proved


def test_an_overridden_measure_is_recorded():
    class Renamed(sc.Lyapunov):
        def measure(self, *arguments):
            return {"mine": super().measure(*arguments)["V"]}

    sde = sc.EPISMD(PROBLEM)
    run = sc.simulate(sde, **BRIEF, monitors=[Renamed(1.0), sc.Lyapunov(1.0)])
    np.testing.assert_array_equal(run["mine"], run["V"])


def test_a_diffusion_may_drive_every_part():
    sde = sc.EPISMD(PROBLEM, sigma=OnMultipliers(0.5))
    law = sc.exact_law(sde, 0.5)
    run = sc.simulate(sde, sc.EulerMaruyama(), t_end=0.5, dt=0.002, paths=2000, saves=2)
    variances = np.diag(law.covariance)[8:]
    assert variances.min() > 0.01
    standard_error = variances * np.sqrt(2 / 2000)
    assert (np.abs(run.final.mu.reshape(2000, 8).var(axis=0) - variances) < 4.5 * standard_error).all()


def test_an_iteration_is_no_sde():
    method = sc.DSGT(PROBLEM)
    assert not isinstance(method, sc.AbstractSDE)
    with pytest.raises(ValueError, match="iteration"):
        sc.true_rate(method)


def test_a_shock_without_a_stated_covariance_is_measured():
    class Tripled(sc.Diffusion):
        shape = 4, 2

        def shock(self, sde, t, z, dW):
            return 3 * dW

    own, plain = (sc.EPISMD(PROBLEM, sigma=sigma) for sigma in (Tripled(), 3.0))
    assert sc.check_dynkin(own).verdict == "holds"
    np.testing.assert_allclose(sc.invariant_law(own).covariance, sc.invariant_law(plain).covariance, atol=1e-10)


def test_an_altered_map_of_ours_loses_its_theorems():
    class Bent(sc.Hessian):
        def as_primal(self, setting):
            straight = super().as_primal(setting)
            kind = type("BentPrimal", (type(straight),), {"primal": lambda _, z: jnp.tanh(z), "__module__": __name__})
            bent = object.__new__(kind)
            vars(bent).update(vars(straight))
            return bent

    sde = sc.EPISMD(PROBLEM, Bent())
    assert not sc.certify(sde).proved
    with pytest.raises(ValueError, match="linear"):
        sc.simulate(sde, sc.ExactSampler(), **BRIEF)
