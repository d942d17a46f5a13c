"""A checkpoint or a stored run accepts the code that made it, and no other."""

import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import sde_consensus as sc
from sde_consensus.runs import identity
from tests.runs.test_checkpoint import count_steps
from tests.runs.users_code import OPTIONS, OwnEuler, own_problem, own_sde, total

FIXTURES = Path(__file__).parent / "fixtures"
EDITED, UNPROVED = "one of your functions returns other values", "could not be compared"
GAIN = [1.0]


def briefly(t):
    """Acts on one step, and at no time that is sampled."""
    return jnp.where(jnp.abs(t - 1.5) < 0.005, 1.0, 0.0)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    sc.simulate(own_sde(), OwnEuler(), monitors=[total], checkpoint=folder, **OPTIONS).save(folder / "run.npz")
    return folder


def test_unchanged_code_is_accepted_in_silence(stored, caplog):
    loaded = sc.load(stored / "run.npz", sde=own_sde(), integrator=OwnEuler())
    assert np.array_equal(sc.replay(loaded, monitors=[total], checkpoint=stored)["total"], loaded["total"])
    assert not caplog.text


@pytest.mark.parametrize("role", ["sde", "integrator", "monitors"])
def test_an_edit_that_no_sample_would_see_is_refused(stored, monkeypatch, role):
    sde, monitor = own_sde(briefly) if role == "sde" else own_sde(), total
    if role == "integrator":
        monkeypatch.setattr(OwnEuler, "edit", lambda self, t: 1 + briefly(t))
    if role == "monitors":
        monitor = sc.Observable("total", lambda state: total(state) + briefly(state.t))
    with pytest.raises(ValueError, match=f"in the {role}, {EDITED}"):
        sc.simulate(sde, OwnEuler(), monitors=[monitor], checkpoint=stored, **OPTIONS)
    if role != "monitors":
        with pytest.raises(ValueError, match=f"in the {role}, {EDITED}"):
            sc.load(stored / "run.npz", sde=sde, integrator=OwnEuler())


def test_functions_are_still_known_after_an_upgrade_of_the_package(stored, monkeypatch, caplog):
    monkeypatch.setattr(identity, "BUILD", "another")
    monkeypatch.setattr(identity, "_all_methods", lambda sde, t, y, dW: ())
    sc.load(stored / "run.npz", sde=own_sde())
    assert not caplog.text
    with pytest.raises(ValueError, match=EDITED):
        sc.load(stored / "run.npz", sde=own_sde(briefly))


def test_where_digests_cannot_be_compared_values_refute_or_a_note_is_given(stored, monkeypatch, caplog):
    monkeypatch.setattr(identity, "environment", lambda: "another JAX")
    with pytest.raises(ValueError, match=EDITED):
        sc.load(stored / "run.npz", sde=own_sde(lambda t: jnp.where(t > 1, 1.0, 0.0)))
    sc.load(stored / "run.npz", sde=own_sde(briefly))
    assert UNPROVED in caplog.text


class Decay(sc.AbstractSDE):
    parts, noise_shape, noise, y0 = ("y",), (1,), "additive", (np.ones(1),)

    def __init__(self):
        self.onset = 10 * GAIN[0]

    def drift(self, t, y):
        return (-y[0] * (1 + (t > self.onset)),)

    def diffusion(self, t, y, dW):
        return (0 * dW,)


def test_an_attribute_that_a_subclass_derives_counts(tmp_path, monkeypatch):
    sc.simulate(Decay(), t_end=1, dt=0.5).save(tmp_path / "run.npz")
    monkeypatch.setattr(f"{__name__}.GAIN", [2.0])
    with pytest.raises(ValueError, match=EDITED):
        sc.load(tmp_path / "run.npz", sde=Decay())


def test_an_edited_subclass_is_compiled_again(monkeypatch):
    assert sc.simulate(Decay(), t_end=1, dt=0.5).final.y == 0.25
    monkeypatch.setattr(Decay, "drift", lambda self, t, y: y)
    assert sc.simulate(Decay(), t_end=1, dt=0.5).final.y == 2.25


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_runs_with_a_users_code_still_open(version, tmp_path):
    sc.load(FIXTURES / f"own-sde-format-{version}.npz").save(tmp_path / "again.npz")
    loaded = sc.load(tmp_path / "again.npz", sde=own_sde(), integrator=OwnEuler())
    np.testing.assert_allclose(sc.replay(loaded).final.y, loaded.final.y, rtol=0, atol=1e-5)
    with pytest.raises(ValueError, match=EDITED):
        sc.load(tmp_path / "again.npz", sde=own_sde(lambda t: 5.0))
    assert sc.load(FIXTURES / f"own-problem-format-{version}.npz", sde=own_problem()).final.lam.shape == (4, 3, 1)
    with pytest.raises(ValueError, match=EDITED):
        sc.load(FIXTURES / f"own-problem-format-{version}.npz", sde=own_problem(0.5))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_checkpoints_with_a_users_code_still_resume(version, stored, tmp_path, monkeypatch, caplog):
    kept = shutil.copytree(FIXTURES / f"own-checkpoint-format-{version}", tmp_path / "kept")
    with pytest.raises(ValueError, match=EDITED):
        sc.simulate(own_sde(lambda t: 5.0), OwnEuler(), monitors=[total], checkpoint=kept, **OPTIONS)
    steps = count_steps(monkeypatch)
    resumed = sc.simulate(own_sde(), OwnEuler(), monitors=[total], checkpoint=kept, **OPTIONS)
    assert 0 < steps.total() < 400 and (version > 2 or UNPROVED in caplog.text)
    np.testing.assert_allclose(resumed["total"], sc.load(stored / "run.npz")["total"], rtol=0, atol=1e-5)


def test_the_digest_of_a_function_is_part_of_the_format():
    """It must not follow our refactoring, or files from this machine would be refused."""
    with np.load(FIXTURES / "own-checkpoint-format-3/settings.npz") as arrays:
        for role in ("sde", "monitors"):
            basis, digest = identity.Identity.stored(role, arrays).digests["functions"]
            if basis.split(",")[0] != identity.environment().split(",")[0]:
                pytest.skip("the file was made with another release of JAX")
            sde = own_sde()
            now = identity.identify(role, sde, sc.EulerMaruyama(), (sc.Observable("total", total).bind(sde),), 2, 0.01)
            assert now.digests["functions"][1] == digest


def test_a_function_of_time_as_sigma_is_known_by_its_own_digest():
    def own_digest(edit):
        sde = own_problem().replace(sigma=lambda t: 0.5 + edit(t))
        found = identity.identify("sde", sde, sc.GaussSeidel(), (), 2.0, 0.01)
        assert "functions" in found.proofs
        return found.digests["functions"]

    assert own_digest(briefly) != own_digest(jnp.zeros_like)
