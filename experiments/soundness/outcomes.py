"""The verdicts of the study, its rules, and its table."""

import collections
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

import sde_consensus as sc

LEVEL = 0.99
VERDICTS = "holds", "inconclusive", "violated", "diverged"


class Outcome(NamedTuple):
    """The verdict on one claim."""

    claim: str
    is_true: bool
    verdict: str
    reason: str
    share: float = 0.0
    """A proved rate over that of the linearisation."""

    @classmethod
    def of(cls, claim: str, is_true: bool, check: sc.DecayCheck, share: float = 0.0) -> "Outcome":
        return cls(claim, is_true, check.verdict, check.reason, share)

    @property
    def is_wrong(self) -> bool:
        return self.verdict in (("violated", "diverged") if self.is_true else ("holds",))


def failures(outcomes: Iterable[Outcome]) -> list[str]:
    """What breaks the rules of the study."""
    by_claim = collections.defaultdict(list)
    for outcome in outcomes:
        by_claim[outcome.claim].append(outcome)
    found = []
    for claim, group in by_claim.items():
        wrong = sum(each.is_wrong for each in group)
        if max(each.share for each in group) > 1:
            found.append(f"{claim}: a proved rate exceeds that of the linearisation")
        if group[0].is_true and wrong > (1 - LEVEL) * len(group):
            found.append(f"{claim}: violated {wrong} times in {len(group)}")
        if not group[0].is_true and wrong:
            found.append(f"{claim}: holds {wrong} times")
    return found


def table(outcomes: list[Outcome]) -> str:
    """The counts, in Markdown."""
    lines = [
        f"| Claim | Checks | {' | '.join(VERDICTS)} | Rate over the linearised: median, largest |",
        "|---" * 7 + "|",
    ]
    for _, claim in sorted({(not each.is_true, each.claim) for each in outcomes}):
        group = [each for each in outcomes if each.claim == claim]
        counts, shares = collections.Counter(each.verdict for each in group), [e.share for e in group if e.share]
        cells = [
            f"{counts[name]}" + f" ({counts[name] / len(group):.0%})" * (name == "inconclusive") for name in VERDICTS
        ]
        rates = f"{np.median(shares):.2f}, {max(shares):.4f}" if shares else ""
        lines.append(f"| {claim} | {len(group)} | {' | '.join(cells)} | {rates} |")
    return "\n".join(lines)
