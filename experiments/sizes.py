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
    """The length of a run in figures 5 to 7, and of each trial of the tuner."""
    trials: int
    timed_work: int
    """Iterations times N·d in a run that measures the cost of an iteration."""
    noisy_paths: int
    """Paths for each curve of figure 7a."""
    random_nodes: int
    """N for the Erdős–Rényi graphs of figures 3 and 7b."""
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
    timed_work=3_000_000,
    noisy_paths=8,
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
    timed_work=600_000,
    noisy_paths=4,
    random_nodes=40,
    probabilities=(0.15, 0.3, 0.5, 0.9),
    graphs=5,
    seconds=0.02,
    paths=256,
    networks=4,
)
