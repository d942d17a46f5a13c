"""EPISMD beside integral feedback and gradient tracking: each under its searched bound, and then on sampled links."""

import pandas as pd

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.flows import FLOWS
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.checks.sampling import half_width
from sde_consensus.plots import style

_SIGMA = 0.05
_EPSILON = 4.0
_STEP = 0.02
_KEEP = 0.5
_SAVES = 101
_EXACT = 1e-8
"""A method counts as exact if its squared error ends below this share of the first."""


def compute(study: Study) -> pd.DataFrame:
    """For each flow, the mean of its searched V with the bound, and E‖x − x*‖² of the iteration on sampled links."""
    (graph,) = study.files("graphs/Abilene.gml")
    problem = sc.example_problem(sc.read_network(graph))
    paths = max(16, study.size.paths // 8)
    flows = {name: sc.CustomDynamics(problem, drift, ("z", "v"), epsilon=_EPSILON) for name, drift in FLOWS.items()}
    # Long enough for the slowest of them to fall by e³⁰.
    horizon = _STEP * round(30 / min(map(sc.true_rate, flows.values())) / _STEP)
    tables = []
    for name, quiet in flows.items():
        study.say(f"flows: {name}")
        sde = quiet.replace(sigma=_SIGMA)
        t_end = 16 / sc.certify(sde).rate
        run = sc.simulate(sde, t_end=t_end, dt=_STEP, paths=paths, saves=_SAVES, monitors=sc.bound_monitors(sde))
        check = sc.check_decay(run, level=rule.LEVEL, dynkin=False)
        curves = {"t": check.times, "mean": check.mean, "band": check.band, "bound": check.bound, "rate": check.rate}
        tables.append(pd.DataFrame(curves).assign(flow=name, case="bound"))

        sampled = quiet.replace(links=sc.SampledLinks(_KEEP, _STEP))
        iteration = sc.SampledIteration(split=False)
        run = sc.simulate(sampled, iteration, t_end=horizon, dt=_STEP, paths=paths, monitors=[sc.SquaredError()])
        (moments,) = run.moments.values()
        errors = {"t": run.times, "mean": moments.mean, "band": half_width(moments, rule.LEVEL)}
        tables.append(pd.DataFrame(errors).assign(flow=name, case="links"))
    return pd.concat(tables, ignore_index=True)


def draw(table: pd.DataFrame) -> Picture:
    """A panel for each flow's bound, and one for the sampled links."""
    figure, panels = style.new_figure(2, 2, panel=(5.0, 3.4))
    for axes, colour, (name, rows) in zip(panels, style.PALETTE, table.groupby("flow", sort=False), strict=False):
        own = rows[rows.case == "bound"]
        axes.semilogy(own.t, own["mean"], color=colour, label="simulated mean")
        axes.plot(
            own.t, own.bound, "--", color=style.BLACK, label=f"searched bound, r = {own.rate.iloc[0]:.3g}, proved"
        )
        axes.set(xlabel="time $t$", ylabel=r"$\mathbb{E}\,V_t$")
        axes.set_title(f"{name}, σ = {_SIGMA:g}", fontsize=10)
        style.legend(axes, loc="upper right")
        sampled = rows[rows.case == "links"]
        panels[3].semilogy(sampled.t, sampled["mean"], color=colour, label=name)
    panels[3].set(xlabel="time $t$", ylabel=r"$\mathbb{E}\,\|x - x^*\|^2$", ylim=(1e-14, 1e3))
    panels[3].set_title(f"Each link kept with probability {_KEEP:g}, σ = 0", fontsize=10)
    style.legend(panels[3], loc="center right")
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """Each bound, and which flows stay exact."""
    peaks = []
    ends = {}
    for name, rows in table.groupby("flow", sort=False):
        own = rows[(rows.case == "bound") & (rows.t > 0)]
        peaks.append(rule.peak(own["mean"] / own.bound, own.band / own.bound))
        sampled = rows[rows.case == "links"]
        first = sampled["mean"].iloc[0]
        ends[name] = rule.peak(sampled["mean"].iloc[-1:] / first, sampled.band.iloc[-1:] / first)
    inexact = Condition("last over first squared error, EPISMD", ends.pop("EPISMD"), above=_EXACT)
    exact = [Condition(f"last over first squared error, {name}", end, below=_EXACT) for name, end in ends.items()]
    return [
        Finding(
            "Beyond the paper: each flow stays under its searched bound (within 10%)",
            Condition("largest mean over bound", rule.largest(peaks), below=1.1),
        ),
        Finding("Beyond the paper: on sampled links, EPISMD alone loses its exactness (10⁻⁸)", inexact, *exact),
    ]


FIGURES = (
    Figure(
        "flows",
        "Three flows, under searched bounds and on sampled links",
        "The built-in least squares over Abilene, with Euclidean maps.",
        compute,
        draw,
        assess,
    ),
)
