"""The mean of V under its bound and on its exact curve."""

import pandas as pd

import sde_consensus as sc
from experiments import rule
from experiments.figure import Figure, Picture
from experiments.rule import Condition, Finding
from experiments.study import Study
from sde_consensus.plots import style


def compute(study: Study) -> pd.DataFrame:
    """The decay check of the built-in problem, with both Hessian maps."""
    sde = sc.EPISMD(sc.example_problem(), sc.Hessian(), sc.DualHessian(), sigma=0.1)
    arguments = sc.suggest_schedule(sde, paths=study.size.paths, dt=0.005).arguments
    check = sc.check_decay(sc.simulate(sde, monitors=[sc.Lyapunov()], **arguments), dynkin=False)
    curves = {"mean": check.mean, "band": check.band, "exact": check.exact, "bound": check.bound}
    constants = {"paths": check.run.paths, "rate": check.rate, "true_rate": sc.true_rate(sde)}
    return pd.DataFrame({"t": check.times, **curves, **constants})


def draw(table: pd.DataFrame) -> Picture:
    """The three curves, and the mean's relative distance from the exact one."""
    figure, (main, residual) = style.new_figure(2)
    main.semilogy(table.t, table["mean"], color=style.BLUE, linewidth=2, label=f"mean of {table.paths[0]:,} paths")
    main.plot(table.t, table.exact, color=style.BLACK, linestyle=(0, (4, 4)), linewidth=1, label="exact mean")
    main.plot(table.t, table.bound, color=style.VERMILION, label=f"corrected bound, sharp rate {table.rate[0]:.3g}")
    main.set(xlabel="time $t$", ylabel=r"$\mathbb{E}\,V_t$")
    width = 100 * table.band / table.exact
    residual.fill_between(table.t, -width, width, color=style.BLUE, alpha=0.2, lw=0, label="99% simultaneous band")
    residual.plot(table.t, 100 * (table["mean"] / table.exact - 1), color=style.BLUE, label="mean")
    residual.set(xlabel="time $t$", ylabel="difference from the exact mean, %")
    style.legend(main)
    style.legend(residual, loc="lower right")
    return figure


def assess(table: pd.DataFrame) -> list[Finding]:
    """Proposition 3.9, and the simulation against the exact answer."""
    later = table[table.t > 0]  # the bound starts at V₀ itself
    return [
        Finding(
            "E V stays under the corrected bound of Proposition 3.9 (the printed rate is zero)",
            Condition(
                "largest mean over bound", rule.peak(later["mean"] / later.bound, later.band / later.bound), below=1
            ),
        ),
        Finding(
            "Beyond the paper: the mean follows the exact curve (within 5%)",
            Condition(
                "largest relative distance",
                rule.peak((later["mean"] / later.exact - 1).abs(), later.band / later.exact),
                below=0.05,
            ),
        ),
    ]


FIGURES = (
    Figure(
        "decay",
        "V under its corrected bound and on its exact curve",
        "The built-in problem with both Hessian maps and σ = 0.1, under Gauss–Seidel at the step 0.005.",
        compute,
        draw,
        assess,
    ),
)
