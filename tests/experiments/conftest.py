import dataclasses

import pytest

from experiments.sizes import QUICK
from experiments.study import Study

TINY = dataclasses.replace(
    QUICK,
    name="tiny",
    nodes=20,
    dim=4,
    rows=6,
    iterations=400,
    trials=10,
    timed_iterations=300,
    repeats=2,
    random_nodes=20,
    probabilities=(0.2, 0.9),
    graphs=2,
    seconds=0.005,
    paths=64,
    networks=2,
)


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """One tiny study, so that the tests share its tuned steps."""
    folder = tmp_path_factory.mktemp("figures")
    return Study(TINY, folder, folder / "no data")
