import jax
import numpy as np
import pytest
import scipy.stats
from jax.extend.random import threefry_2x32

import sde_consensus as sc
from integrators import BrownianPaths
from integrators.brownian.normals import box_muller, normals, threefry
from integrators.brownian.paths import MAX_STEPS
from integrators.tracing.compiling import on_host

COMPARES_BITS = True


def increments(seed=0, paths=range(1000), shape=(50,), refine=0, steps=1, dt=1.0):
    brownian = BrownianPaths(seed, np.array(paths), shape, refine)
    W, H = zip(*(on_host(brownian.increment, step, dt) for step in range(steps)), strict=True)
    return np.array(W), np.array(H)


def assert_white(samples):
    """The rows are independent standard normals, to five standard errors."""
    count = samples.shape[1]
    error = np.abs(samples @ samples.T / count - np.eye(len(samples)))
    assert (error < 5 * np.sqrt((1 + np.eye(len(samples))) / count)).all()


def test_bits_equal_those_of_jax():
    words = np.random.default_rng(0).integers(0, 2**32, (3, 64), dtype=np.uint32)
    ours = jax.jit(threefry)(tuple(words[0, :2]), (words[1], words[2]))
    assert np.array_equal(np.concatenate(ours), threefry_2x32(words[0, :2], words[1:].ravel()))


def test_transform_matches_double_precision_and_has_the_stated_tail():
    radius, angle = np.random.default_rng(0).integers(0, 2**32, (2, 100_000), dtype=np.uint32)
    radius[:2], angle[:2] = (0, 2**32 - 1), 2**31
    exact = np.sqrt(-2 * np.log((radius // 2 + 0.5) / 2**31)) * np.sin(np.pi * angle.view(np.int32) / 2**32)
    ours = on_host(box_muller, radius, angle).astype(float)
    assert np.median(np.abs(ours - exact)) < 1e-7
    assert np.abs(ours - exact).max() < 3e-4  # reached only where the radius is almost zero
    assert ours[0] == pytest.approx(-6.66, abs=0.001)


def test_distribution_is_normal():
    sample = increments(steps=40)[0].ravel()
    assert scipy.stats.kstest(sample, "norm").pvalue > 1e-3
    for power, moment, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)):
        assert abs(np.mean(sample**power) - moment) < 4 * np.sqrt(variance / sample.size)
    expected = 2 * scipy.stats.norm.sf(4) * sample.size
    assert abs(np.sum(np.abs(sample) > 4) - expected) < 4 * np.sqrt(expected)


def test_seeds_steps_coordinates_and_paths_are_independent():
    W = np.array([increments(seed, range(12), (12,), steps=12)[0] for seed in range(12)])
    for axis in range(4):
        rows = np.moveaxis(W, axis, 0).reshape(12, -1)
        assert_white(rows)
        squares = np.corrcoef(rows**2) - np.eye(12)
        assert np.abs(squares).max() < 5 / np.sqrt(rows.shape[1])


def test_refined_increments_and_areas_have_the_right_joint_law():
    W, H = increments(refine=3, steps=16, dt=0.25)
    assert_white(np.concatenate([W / 0.5, H / np.sqrt(0.25 / 12)]).reshape(32, -1))


@pytest.mark.parametrize("refine", [0, 1, 3])
def test_two_halves_merge_into_their_whole(refine):
    W, H = increments(paths=range(5), refine=refine, steps=8, dt=0.3)
    w, h = increments(paths=range(5), refine=refine + 1, steps=16, dt=0.15)
    np.testing.assert_allclose(w[::2] + w[1::2], W, atol=1e-13)
    np.testing.assert_allclose((h[::2] + h[1::2]) / 2 + (w[::2] - w[1::2]) / 4, H, atol=1e-13)


def test_the_halves_are_those_of_the_bridge_level_by_level():
    brownian, refine, step = BrownianPaths(3, np.arange(4), (2,)), 20, 5 * 2**20 + 0b1011_0010_0111_0100_1101
    draw = jax.jit(lambda stream: normals(brownian.key + 5 + stream * MAX_STEPS, (2,), brownian.paths))
    with jax.enable_x64(True):
        W, H, interval, length = np.array(draw(np.uint64(0))), np.array(draw(np.uint64(1))) / np.sqrt(12), 1, 1.0
        for is_right in (step >> np.arange(refine)[::-1]) & 1:
            first, second = (np.sqrt(length) * np.array(draw(np.uint64(2 * interval + k))) for k in (0, 1))
            side = 1 - 2 * is_right
            W, H = W / 2 + side * (1.5 * H + first / 4), H / 4 - first / 8 + side * second / np.sqrt(48)
            interval, length = 2 * interval + is_right, length / 2
    found = on_host(BrownianPaths(3, np.arange(4), (2,), refine).increment, step, length)
    np.testing.assert_allclose(found, (W, H), rtol=0, atol=1e-13 * np.sqrt(length))


def test_a_path_does_not_depend_on_its_batch():
    assert np.array_equal(increments(paths=[17, 3])[0], increments(paths=range(32))[0][..., [17, 3]])


@pytest.mark.parametrize(
    ("refine", "W", "H"),
    [(0, -0.31488293, -0.05027425), (1, 0.65210118, -0.0163614), (3, 0.09471777, -0.17955984)],
)
def test_a_seed_keeps_its_stream(refine, W, H):
    """The values of the first release, to the digits that every processor shares."""
    drawn = increments(seed=5, paths=range(16), shape=(3,), refine=refine, steps=6, dt=0.25)
    np.testing.assert_allclose([each[5, 2, 9] for each in drawn], [W, H], atol=1e-6)


def test_one_loop_sees_the_increments_at_every_level(caplog):
    sde = sc.SDE(lambda t, y: 0 * y, lambda t, y: 1.0, np.zeros(20))
    monitors = [sc.Observable("W", lambda state: state.y)]
    for refine in (0, 1, 5):  # the last has blocks of steps that begin inside an unrefined step
        with jax.log_compiles():
            run = sc.simulate(sde, t_end=3, dt=1, paths=16, batch=16, saves=4, refine=refine, monitors=monitors)
        W, _ = increments(paths=range(16), shape=(20,), steps=3)
        np.testing.assert_allclose(run["W"][:, 1:], W.cumsum(axis=0).transpose(2, 0, 1), atol=1e-12)
    assert caplog.text.count("Compiling jit(_visit)") == 1
