"""Do the verdicts deserve trust? Judge true and false claims on random problems: `python -m experiments.soundness`.

The study passes if no proved rate exceeds that of the linearisation, no true claim is "violated" or "diverged" in more
than the 1% of its checks that its level allows, and no false claim "holds".
"""

from experiments.soundness.outcomes import Outcome, failures, table

__all__ = ["Outcome", "failures", "table"]
