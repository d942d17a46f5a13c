"""Figure 3: the contraction factor ρ of Proposition 4.6, and the condition number of Erdős–Rényi graphs."""

import numpy as np
import pandas as pd

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style

_GRAPHS = {
    1: (r"complete, $\bar\sigma/\underline{\sigma} = 1$", style.BLUE, "-"),
    3: (r"$\bar\sigma^2/\underline{\sigma}^2 = 3$ (caption)", style.VERMILION, ":"),
    9: (r"$\bar\sigma/\underline{\sigma} = 3$ (text)", style.ORANGE, "--"),
}
_STEPS = {
    "fixed step": r"Fixed step, $\delta = 1/(2L')$",
    "admissible step": r"Corrected limit, $\delta = \min\{1/(2L'),\ \mu_f/\bar\sigma^2\}$",
}
_WEIGHTS = {"metropolis": ("Metropolis weights", style.GREEN), "given": ("unit weights", style.PURPLE)}
_NODES, _P = 100, 0.25


def compute(study: Study) -> pd.DataFrame:
    """ρ for L_f = σ̄ = 1 and falling μ_f; then σ̄/σ̲ = λ_max/λ₂ for random graphs."""
    rows: list[dict[str, object]] = []
    for panel in _STEPS:
        for squared in _GRAPHS:
            for condition in np.arange(8, 201) / 8:
                known = sc.Constants(mu_f=1 / condition, L_f=1, L_prime=2, s_low=squared**-0.5, s_high=1)
                step = 1 / (2 * known.L_prime) if panel == "fixed step" else known.step_limit()
                gap = known.contraction_gap(step)
                by_graph = gap < known._replace(s_low=np.inf).contraction_gap(step)
                columns = {"condition": condition, "rho": 1 - gap, "set_by_graph": int(by_graph)}
                rows.append({"panel": panel, "squared_graph_condition": squared, **columns})
    for seed in range(10 * study.size.graphs):
        adjacency = sc.graph_family("erdos-renyi", _NODES, p=_P, seed=seed).adjacency
        for network in (sc.Network(adjacency), sc.Network(adjacency, weights="given")):
            ratio = network.largest_eigenvalue / network.algebraic_connectivity
            rows.append({"panel": network.weights, "squared_graph_condition": ratio**2, "nodes": network.nodes})
    return pd.DataFrame(rows)


def _curve(table: pd.DataFrame, panel: str, squared: int) -> pd.DataFrame:
    return table[(table.panel == panel) & (table.squared_graph_condition == squared)]


def _threshold(curve: pd.DataFrame) -> float:
    """The condition number from which on the objective sets ρ; NaN if there is none."""
    return curve.condition[curve.set_by_graph[::-1].cummax()[::-1] == 0].min()


def _ratios(table: pd.DataFrame, weights: str) -> pd.Series:
    return table[table.panel == weights].squared_graph_condition ** 0.5


def draw(table: pd.DataFrame) -> Picture:
    """ρ at two steps, and the histogram."""
    figure, axes = style.new_figure(3, panel=(4.2, 3.7))
    for each, (panel, title) in zip(axes, _STEPS.items(), strict=False):
        for squared, (label, colour, dashes) in _GRAPHS.items():
            curve = _curve(table, panel, squared)
            each.plot(curve.condition, curve.rho, color=colour, linestyle=dashes, linewidth=1.8, label=label)
            if panel == "fixed step":
                each.axvline(_threshold(curve), color=colour, linestyle=":", linewidth=0.8)
        each.set(xlabel=r"$L_f/\mu_f$", ylabel=r"$\rho$", ylim=(0.93, 1.002))
        each.set_title(title, fontsize=10)
        style.legend(each, loc="lower right")
    bins = np.histogram_bin_edges(pd.concat([_ratios(table, weights) for weights in _WEIGHTS]), 25)
    for weights, (label, colour) in _WEIGHTS.items():
        axes[2].hist(_ratios(table, weights), list(bins), color=colour, alpha=0.6, label=label)
    axes[2].set(xlabel=r"$\bar\sigma/\underline{\sigma} = \lambda_{\max}/\lambda_2$", ylabel="graphs")
    axes[2].set_title(f"Erdős–Rényi, $N$ = {table.nodes.max():.0f}, $p$ = {_P}", fontsize=10)
    style.legend(axes[2])
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """The claims of the last paragraph of section 4."""
    complete, caption, text = (_threshold(_curve(table, "fixed step", squared)) for squared in _GRAPHS)
    flat = _curve(table, "fixed step", 3).query("set_by_graph == 1").rho
    nearest = min(caption, text, key=lambda value: np.nan_to_num(abs(value - 4.5), nan=np.inf))
    by_objective = 1 - _curve(table, "admissible step", 3).set_by_graph.mean()
    return [
        Finding(
            "At a fixed step the graph alone sets ρ up to a threshold in L_f/μ_f, and the objective beyond it",
            Condition("range of ρ below the threshold", rule.exact(flat.max() - flat.min()), below=1e-12),
            Condition("threshold over that of the complete graph", rule.exact(caption / complete), above=1),
        ),
        Finding(
            "The threshold is about 4.5 (within 20%, at our scale of f and L)",
            Condition("threshold of the nearer graph", rule.exact(nearest), above=3.6, below=5.4),
        ),
        Finding(
            "The objective also takes over at the largest step that the corrected Proposition 4.6 allows",
            Condition("share of the curve that it sets", rule.exact(by_objective), above=0),
        ),
        Finding(
            f"An Erdős–Rényi graph with N = {_NODES} and p = {_P} has σ̄/σ̲ of about 3 (within 20%)",
            *(
                Condition(f"mean with {label}", rule.mean(_ratios(table, weights)), above=2.4, below=3.6)
                for weights, (label, _) in _WEIGHTS.items()
            ),
        ),
    ]


FIGURES = (
    Figure(
        "3",
        "The contraction factor against the condition number",
        "ρ of Proposition 4.6 at a fixed step, as in the paper, and at the corrected limit of the step.",
        compute,
        draw,
        assess,
    ),
)
