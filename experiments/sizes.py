"""How large a run of the experiments is."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Size:
    """Everything that differs between the full, the quick and the tests' run."""

    name: str
    nodes: int
    dim: int
    rows: int
    cliques: int
    iterations: int
    """The length of each trial of the tuner. The runs of figures 5 to 7 are small multiples of it."""
    trials: int
    timed_iterations: int
    """The least length of a run that measures the cost of an iteration."""
    repeats: int
    """Draws of the data in figures 5, 6 and 7a, and of the paths in the figure on the Itô correction."""
    random_nodes: int
    """N for the Erdős–Rényi graphs of figure 7b."""
    probabilities: tuple[float, ...]
    graphs: int
    seconds: float
    """The CPU time of each run in figure 7b."""
    paths: int
    """Paths for an ensemble in the figures that the paper lacks."""
    networks: int
    """How many real networks, from the smallest up."""


FULL = Size(
    name="full",
    nodes=60,
    dim=50,
    rows=75,
    cliques=12,
    iterations=4000,
    trials=60,
    timed_iterations=500,
    repeats=6,
    random_nodes=100,
    probabilities=(0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9),
    graphs=20,
    seconds=0.5,
    paths=2048,
    networks=6,
)
QUICK = Size(
    name="quick",
    nodes=20,
    dim=10,
    rows=15,
    cliques=4,
    iterations=2000,
    trials=50,
    timed_iterations=2000,
    repeats=3,
    random_nodes=40,
    probabilities=(0.15, 0.3, 0.5, 0.9),
    graphs=5,
    seconds=0.02,
    paths=256,
    networks=4,
)
