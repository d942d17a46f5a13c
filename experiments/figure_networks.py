"""The rate against algebraic connectivity on real networks, with and without the dual map."""

import numpy as np
import pandas as pd
import scipy.stats

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.methods import BOTH, METHODS, PRIMAL
from experiments.rule import Condition, Finding
from experiments.study import Study
from integrators.equations.sde import equation
from sde_consensus.plots import style

_FILES = {
    "Abilene": "Abilene.gml",
    "karate club": "karate.gml",
    "GÉANT": "Geant2012.graphml",
    "IEEE 118-bus": "bcspwr03.mtx",
    "Cogent": "Cogentco.gml",
    "US power grid": "out.opsahl-powergrid",
}
_DIM = 2


def compute(study: Study) -> pd.DataFrame:
    """The true and the certified rate of V on each network. The true one needs dense matrices, so may be missing."""
    files = dict(list(_FILES.items())[: study.size.networks])
    paths = study.files(*(f"graphs/{file}" for file in files.values()))
    rows = []
    for name, path in zip(files, paths, strict=True):
        network = sc.read_network(path)
        problem = sc.example_problem(network, dim=_DIM)
        for method in (PRIMAL, BOTH):
            sde = equation(method.build(problem))
            certificate = sc.certify(sde)
            true = control = np.nan
            if certificate.kind == "sharp":
                # Each network has data of its own, so the graph's effect shows only against that same data.
                complete = sc.Problem(problem.objective, sc.graph_family("complete", network.nodes))
                true, control = sc.true_rate(sde), sc.true_rate(equation(method.build(complete)))
            rates = true, control, certificate.rate, certificate.kind
            rows.append((name, network.nodes, network.algebraic_connectivity, method.key, *rates))
    columns = ["network", "nodes", "connectivity", "method"]
    columns += ["true_rate", "true_rate_on_complete_graph", "certified_rate", "certificate"]
    return pd.DataFrame(rows, columns=columns).sort_values("connectivity", kind="stable")


def draw(table: pd.DataFrame) -> Picture:
    """Both rates against λ₂."""
    figure, (axes,) = style.new_figure(panel=(7.2, 5.0))
    for key, rows in table.groupby("method", sort=False):
        method = METHODS[str(key)]
        axes.loglog(rows.connectivity, rows.true_rate, "o", label=f"{method.label}: true rate", **method.line)
        label = f"{method.label}: corrected rate, certified"
        axes.loglog(rows.connectivity, rows.certified_rate, "s:", color=method.colour, mfc="white", label=label)
    names = table.drop_duplicates("network")
    top = axes.secondary_xaxis("top")
    labels = [f"{row.network} ({row.nodes:,})" for row in names.itertuples()]
    top.set_xticks(names.connectivity, labels, rotation=35, ha="left", rotation_mode="anchor", fontsize=8.5)
    top.minorticks_off()
    axes.set(xlabel=r"algebraic connectivity $\lambda_2$", ylabel="decay rate of $V$")
    style.legend(axes, loc="lower right")
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """Section 4's claim that the dual map removes the graph from the rate."""
    primal, both = (table[table.method == method.key].dropna() for method in (PRIMAL, BOTH))
    line = scipy.stats.linregress(np.log(primal.connectivity), np.log(primal.true_rate))
    power = rule.estimate(line.slope, line.stderr, len(primal) - 2) if len(primal) > 2 else rule.UNKNOWN
    ratios = dict(zip(both.network, both.true_rate / both.true_rate_on_complete_graph, strict=True))
    return [
        Finding(
            "With the dual map the rate does not depend on the graph (within 1.5× of the complete graph's)",
            *(Condition(f"ratio on {name}", rule.exact(ratio), 1 / 1.5, 1.5) for name, ratio in ratios.items()),
        ),
        Finding(
            "Without it the rate falls with the connectivity (faster than in proportion)",
            Condition("power of λ₂", power, above=1),
        ),
    ]


FIGURES = (
    Figure(
        "real_networks",
        "The rate against algebraic connectivity, on real networks",
        f"Least squares with d = {_DIM} and ∇²Φ = ∇²f, on graphs from the Internet Topology Zoo (Knight et al.), "
        "Zachary, the SuiteSparse collection, and Watts and Strogatz.",
        compute,
        draw,
        assess,
    ),
)
