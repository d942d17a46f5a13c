"""Save times that move to the same step are merged, but not without a word."""

import re

import numpy as np
import pytest

import sde_consensus as sc
from integrators import Grid

CLOCK = sc.SDE(lambda t, y: 1.0, lambda t, y: 0.0, 0.0)
TENTHS = np.linspace(0.1, 1, 10)


def simulate(**options):
    return sc.simulate(CLOCK, **{"t_end": 1.0, "dt": 0.25, **options})


def test_listed_times_that_merge_give_one_warning_and_the_same_run():
    with pytest.warns(UserWarning, match="the 10 save times became 5") as caught:
        run = simulate(saves=TENTHS)
    assert [each.filename for each in caught] == [__file__]
    assert run.times.tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert "became 5" in repr(run)
    assert sc.replay(run, seed=1).times.tolist() == run.times.tolist()  # a second warning would fail the test

    step = float(re.search(r"a step below (\S+)", run.message)[1]) / 2
    np.testing.assert_allclose(simulate(saves=TENTHS, dt=step).times[1:], TENTHS)


def test_a_count_beyond_the_steps_is_noted():
    assert "the 10 save times became 5" in simulate(saves=10).message
    assert simulate().message == ""


@pytest.mark.parametrize("saves", [5, 2, [], [0.1], [0.3, 0.6], [0.5, 0.5], [0.3, 0.1 + 0.2], [1.0, 0.0]])
def test_nothing_is_said_if_no_time_is_lost(saves):
    assert Grid(1, 0.25, saves).merged == ""


@pytest.mark.parametrize("saves", [10, 1000, [0.29, 0.31, 0.92], [0.97, 1.0], np.geomspace(1e-3, 1, 30)])
def test_the_advised_step_keeps_every_time(saves):
    asked, limit = re.search(r"the (\S+) save.*below (\S+)", Grid(1, 0.3, saves).merged).groups()
    finer = Grid(1, 0.99 * float(limit), saves)
    assert finer.merged == ""
    assert len(finer.times) >= int(asked.replace(",", ""))


@pytest.mark.parametrize(("t_end", "dt"), [(1, 0.25), (1, 0.3), (110, 0.012), (0.1, 1)])
def test_a_schedule_asks_only_for_times_that_it_can_have(t_end, dt):
    saves = sc.suggest_schedule(CLOCK, t_end=t_end, dt=dt).arguments["saves"]
    grid = Grid(t_end, dt, saves)
    assert grid.merged == ""
    np.testing.assert_array_equal(grid.times, saves)


def test_a_checkpoint_resumes_with_times_that_move_to_the_same_steps(tmp_path):
    first = simulate(saves=[0.3, 0.7], checkpoint=tmp_path)
    assert simulate(saves=first.times, checkpoint=tmp_path).times.tolist() == [0, 0.25, 0.75, 1]
    with pytest.raises(ValueError, match="saves holds other numbers"):
        simulate(saves=[0.5], checkpoint=tmp_path)
