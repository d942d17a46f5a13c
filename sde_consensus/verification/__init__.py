"""The paper's results, each run on a problem: the measured value beside its bound, and a verdict."""

from sde_consensus.verification.outcome import Measurement, Result
from sde_consensus.verification.report import Verification
from sde_consensus.verification.runner import verify

__all__ = ["Measurement", "Result", "Verification", "verify"]
