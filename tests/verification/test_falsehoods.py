"""Each result is fed something false, and must fail."""

import dataclasses

import numpy as np
import pytest

import sde_consensus as sc
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.results import THEOREMS, remark_3_10
from tests.problems import preconditioned

SDE = preconditioned(sc.example_problem())


class Leaky(sc.GaussSeidel):
    """Adds the same small amount to the last part of every node's state."""

    def step(self, sde, t, dt, y, carry, noise):
        y, carry = super().step(sde, t, dt, y, carry, noise)
        return (*y[:-1], y[-1] + 1e-3 * dt), carry


def scaled_constant(name, factor):
    def feed(instance, monkeypatch):
        instance.constants = instance.constants._replace(**{name: factor * getattr(instance.constants, name)})

    return feed


def scaled_rate(name, factor):
    def feed(instance, monkeypatch):
        certificate = getattr(instance, name)
        setattr(instance, name, dataclasses.replace(certificate, rate=factor * certificate.rate))

    return feed


def scheme(integrator):
    return lambda instance, monkeypatch: setattr(instance, "scheme", integrator)


def small_kappa(instance, monkeypatch):
    network = instance.problem.network
    kappa = 0.99 * np.linalg.eigvalsh(network.laplacian.toarray())[-1]
    monkeypatch.setattr(network.algebra, "largest_bound", lambda: kappa)


def law_of_another_sigma(instance, monkeypatch):
    monkeypatch.setattr(remark_3_10, "invariant_law", lambda sde: sc.invariant_law(sde.replace(sigma=1.05 * sde.sigma)))


def another_dual_matrix(instance, monkeypatch):
    instance.matrices.G *= 1.001


FALSEHOODS = [
    ("Lemma 3.5", small_kappa),
    ("Lemma 3.6", scaled_rate("certificate", 1.001)),
    ("Lemma 3.7", scaled_constant("s_low", 3)),
    ("Lemma 3.8", scaled_constant("mu_f", 3)),
    ("Proposition 3.9", scaled_rate("certificate", 5)),
    ("Remark 3.10", law_of_another_sigma),
    ("Lemma 4.2", scaled_constant("L_prime", 0.999)),
    ("Lemma 4.2", scaled_constant("mu_f", 1.001)),
    ("Lemma 4.3", another_dual_matrix),
    ("Lemma 4.4", scheme(Leaky())),
    ("Example 4.5", scheme(sc.EulerMaruyama())),
    ("Proposition 4.6", scaled_constant("s_low", 1.5)),
    ("Lemma A.1", scheme(Leaky())),
    ("Proposition A.2", scaled_rate("ismd_certificate", 30)),
]


def test_no_result_is_left_out():
    assert {name for name, _ in FALSEHOODS} == {theorem.name for theorem in THEOREMS}


@pytest.mark.parametrize(("name", "feed"), FALSEHOODS)
def test_a_falsehood_is_violated(name, feed, monkeypatch):
    instance = Instance(SDE, stand_ins=True)
    feed(instance, monkeypatch)
    result = next(theorem for theorem in THEOREMS if theorem.name == name)._replace(printed=None).run(instance)
    assert result.verdict == "violated" and not all(each.holds for each in result.measurements)
