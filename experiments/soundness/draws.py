"""Random numbers and schedules that the families of the study share."""

import math

import numpy as np

import sde_consensus as sc

PATHS = 64
MOST_STEPS = 3000
Random = np.random.Generator


def spread(random: Random, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def too_high(random: Random) -> float:
    """The factor by which a false rate exceeds the best one: from 1.001 to 2."""
    return 1 + spread(random, 1e-3, 1)


def rotation(random: Random, size: int) -> np.ndarray:
    return np.linalg.qr(random.standard_normal((size, size)))[0]


def graph(random: Random, nodes: int) -> sc.Network:
    return sc.graph_family(str(random.choice(["path", "ring", "star", "complete"])), nodes)


def simulated(
    sde: sc.AbstractSDE, rate: float, random: Random, monitors: list[sc.Monitor], longest_step: float = math.inf
) -> sc.Run:
    """A horizon of 0.3 to 30 time scales of `rate`, with a step from fine to half of the stable one."""
    dt = spread(random, 0.01, 0.5) * min(sc.stable_step(sde, sc.GaussSeidel()), longest_step)
    t_end = dt * float(np.clip(spread(random, 0.3, 30) / rate / dt, 4, MOST_STEPS))
    saves = int(random.choice([2, 3, 11, 101]))
    seed = int(random.integers(2**31))
    return sc.simulate(sde, t_end=t_end, dt=dt, paths=PATHS, seed=seed, saves=saves, monitors=monitors)
