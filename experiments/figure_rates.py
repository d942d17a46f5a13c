"""The proved rates against the true one, on random problems."""

import pandas as pd

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style

_NODES, _P = 12, 0.4
_MAPS = {"Euclidean": (sc.Euclidean(), sc.Euclidean()), "Hessian": (sc.Hessian(), sc.DualHessian())}
_RATES = {
    "tight": ("tight: this package's U", style.BLUE, "o"),
    "sharp": ("corrected, sharp: the paper's V", style.ORANGE, "s"),
    "closed_form": ("corrected, closed form: the paper's V", style.VERMILION, "^"),
}


def compute(study: Study) -> pd.DataFrame:
    """One row for each problem and pair of maps. Each rate of V is at its own best weight c."""
    rows = []
    for seed in range(study.size.graphs):
        problem = sc.example_problem(sc.graph_family("erdos-renyi", _NODES, p=_P, seed=seed), seed=seed)
        for name, maps in _MAPS.items():
            sde = sc.EPISMD(problem, *maps)
            known = sc.constants(sde)
            rates = known.rate(known.best_c()), sc.certify(sde).rate, sc.certify(sde, bound="tight").rate
            rows.append((name, seed, sc.true_rate(sde), *rates))
    return pd.DataFrame(rows, columns=["maps", "seed", "true", "closed_form", "sharp", "tight"])


def draw(table: pd.DataFrame) -> Picture:
    """Each rate's share of the true one, for each pair of maps."""
    figure, axes = style.new_figure(len(_MAPS), panel=(5.2, 4.6), sharey=True)
    for each, (maps, rows) in zip(axes, table.groupby("maps"), strict=True):
        for name, (label, colour, marker) in _RATES.items():
            share = rows[name] / rows.true
            each.plot(rows.true, share, marker, ms=5, color=colour, label=f"{label}, median {share.median():.0%}")
        each.axhline(1, color=style.BLACK, linewidth=1, label="the true rate")
        each.set(xlabel="true rate", ylim=(0, 1.05 * max(1, (table[list(_RATES)].max(axis=1) / table.true).max())))
        each.set_title(f"{maps} maps", fontsize=10)
        style.legend(each, loc="upper center", bbox_to_anchor=(0.5, -0.17))
    axes[0].set(ylabel="proved rate / true rate")
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """Whether the rates are sound, and what this package's function gains."""
    hessian = table[table.maps == "Hessian"]
    sound = (
        Condition(
            f"largest {name} rate over the true one",
            rule.exact((table[name] / table.true).max(skipna=False)),
            below=1 + 1e-6,
        )
        for name in _RATES
    )
    gains = (
        Condition(f"tight over corrected sharp rate, with {maps} maps", rule.ratio(rows.tight / rows.sharp), above=1)
        for maps, rows in table.groupby("maps")
    )
    return [
        Finding("No proved rate exceeds the true one", *sound),
        Finding("Beyond the paper: this package's tight rate beats the best corrected rate for the paper's V", *gains),
        Finding(
            "Beyond the paper: with the Hessian maps it is close to the true rate (over 75% of it)",
            Condition("tight over true rate", rule.ratio(hessian.tight / hessian.true), above=0.75),
        ),
    ]


FIGURES = (
    Figure(
        "rates",
        "The proved rates against the true one",
        f"Random least-squares problems on Erdős–Rényi graphs of {_NODES} nodes; the rates of V are corrected ones, "
        "since the printed rate is zero, and the tight rate is this package's.",
        compute,
        draw,
        assess,
    ),
)
