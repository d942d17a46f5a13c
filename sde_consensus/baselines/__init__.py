"""Other distributed methods to compare with, and a tuner that treats all methods alike."""

from sde_consensus.baselines.baseline import Baseline, Iteration
from sde_consensus.baselines.dalm import DALM
from sde_consensus.baselines.dpgd import DPGD
from sde_consensus.baselines.dsgt import DSGT
from sde_consensus.baselines.extra import EXTRA
from sde_consensus.baselines.iterating import iterate
from sde_consensus.baselines.newton_epismd import NewtonEPISMD
from sde_consensus.baselines.nids import NIDS
from sde_consensus.baselines.tuning import Tuning, tune_step

__all__ = [
    "DALM",
    "DPGD",
    "DSGT",
    "EXTRA",
    "NIDS",
    "Baseline",
    "Iteration",
    "NewtonEPISMD",
    "Tuning",
    "iterate",
    "tune_step",
]
