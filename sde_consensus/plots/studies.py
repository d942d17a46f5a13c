"""The Itô correction on and off, and ISMD beside EPISMD."""

from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sde_consensus.plots import style

if TYPE_CHECKING:
    from sde_consensus.studies.bias_study import BiasStudy
    from sde_consensus.studies.ito_study import ItoStudy

_DYNAMICS = {"ISMD": (style.VERMILION, "s"), "EPISMD": (style.BLUE, "o")}
_WITH, _WITHOUT = "in $x$, with the correction", "in $x$, without it"


def plot_ito_study(study: "ItoStudy", path: str | Path | None, ax: Axes | None = None) -> Figure:
    """Draw an `ItoStudy`."""
    figure, (*samples, errors) = style.new_figure(2, ax=ax)
    for sample in samples:
        sample.plot(
            study.times, study.sample["z"], color="0.75", linewidth=4, label=r"$\nabla\Phi^*$ of the run in $z$"
        )
        sample.plot(study.times, study.sample["corrected"], color=style.BLUE, label=_WITH)
        sample.plot(study.times, study.sample["uncorrected"], color=style.VERMILION, linestyle="--", label=_WITHOUT)
        sample.set(xlabel="time $t$", ylabel="one coordinate of $x$")
        sample.set_title(f"One Brownian path, step {study.steps[-1]:.2g}", fontsize=10)
        style.legend(sample)
    label = f"{_WITH}: order {study.order:.2f}"
    errors.loglog(study.steps, study.corrected, "o-", color=style.unused_colour(errors), label=label)
    errors.loglog(
        study.steps, study.uncorrected, "s--", color=style.unused_colour(errors, style.VERMILION), label=_WITHOUT
    )
    errors.set(xlabel="step", ylabel=r"root mean square of $\|x - \nabla\Phi^*(z)\|$")
    errors.set_title("Distance from the run in $z$ at the final time", fontsize=10)
    style.legend(errors)
    return style.finish(figure, path)


def plot_bias_study(study: "BiasStudy", path: str | Path | None, ax: Axes | None = None) -> Figure:
    """Draw a `BiasStudy`."""
    figure, (curves, *further) = style.new_figure(2, ax=ax)
    level = study.sigmas.argmin()
    for name, (preferred, _) in _DYNAMICS.items():
        colour = style.unused_colour(curves, preferred)
        curves.semilogy(study.times, study.noiseless[name], color=colour, label=rf"{name}, $\sigma$ = 0")
        label = rf"{name}, $\sigma$ = {study.sigmas[level]:g}"
        curves.semilogy(study.times, study.noisy[name][level], color=colour, linestyle=":", linewidth=2.5, label=label)
    curves.set(xlabel="time $t$", ylabel=r"$\mathbb{E}\,\|x_i - x^*\|^2$, mean over nodes")
    curves.margins(x=0)
    curves.set_title("Distance to the optimum", fontsize=10)
    style.legend(curves)
    for floors in further:
        _draw_floors(floors, study)
    return style.finish(figure, path)


def _draw_floors(floors: Axes, study: "BiasStudy") -> None:
    for name, (colour, marker) in _DYNAMICS.items():
        label = rf"{name}: $\propto \sigma^{{{study.exponents[name]:.2f}}}$"
        errors = 2 * study.floor_errors[name]
        floors.errorbar(study.sigmas, study.floors[name], errors, fmt=marker, color=colour, mfc="none", label=label)
        if name in study.exact_floors:
            floors.plot(study.sigmas, study.exact_floors[name], color=colour, linewidth=1, label=f"{name}, exact")
    floors.axhline(study.noiseless["ISMD"][-1], color=style.GREY, linestyle="--", label="squared bias of ISMD")
    floors.set(xscale="log", yscale="log", xlabel=r"noise level $\sigma$", ylabel="mean square about the noiseless run")
    floors.set_title("Noise floors, with two standard errors", fontsize=10)
    style.legend(floors)
