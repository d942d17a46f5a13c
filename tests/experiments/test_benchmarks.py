import functools

import pytest

from experiments.benchmarks import speed
from experiments.benchmarks.peers import with_numpy, with_sdeint


@pytest.mark.parametrize("peer", [with_numpy, with_sdeint])
def test_the_checks_pass_a_peer_and_catch_one_that_simulates_another_process(peer):
    task = speed.task_of(speed.SMALL, speed.problem_of(speed.SMALL))
    right = functools.partial(peer, sparse=True)
    speed.check_drift("right", right, task)
    speed.check_law("right", right, task)
    with pytest.raises(RuntimeError, match="another drift"):
        speed.check_drift("wrong", lambda task: right(task._replace(L=1.001 * task.L)), task)
    with pytest.raises(RuntimeError, match="another law"):
        speed.check_law("wrong", lambda task: right(task._replace(sigma=1.05 * task.sigma)), task)
