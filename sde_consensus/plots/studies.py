"""The Itô correction on and off, and ISMD beside EPISMD."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sde_consensus.plots import style

_WITH = "in $x$, with the correction"
_WITHOUT = "in $x$, without it"
_COLOURS = {"ISMD": style.VERMILION, "EPISMD": style.BLUE}
_MARKERS = {"ISMD": "s", "EPISMD": "o"}


class ItoPath(NamedTuple):
    """One coordinate of x along one Brownian path, from the run in z and from the two runs in x. All are (saves,)."""

    times: np.ndarray
    from_z: np.ndarray
    corrected: np.ndarray
    uncorrected: np.ndarray


class ItoErrors(NamedTuple):
    """How far the two runs in x end from the run in z, at each of `steps`. `order` is that of `corrected`."""

    steps: np.ndarray
    corrected: np.ndarray
    uncorrected: np.ndarray
    order: float


def plot_ito_study(sample: ItoPath, errors: ItoErrors, path: str | Path | None, ax: Axes | None) -> Figure:
    """Draw a path at the finest step beside the errors; in `ax`, only the errors."""
    figure, axes = style.new_figure(2, ax=ax)
    if ax is None:
        _draw_ito_path(axes[0], sample, errors.steps[-1])
    _draw_ito_errors(axes[-1], errors)
    return style.finish(figure, path)


def _draw_ito_path(axes: Axes, sample: ItoPath, step: float) -> None:
    axes.plot(sample.times, sample.from_z, color="0.75", linewidth=4, label=r"$\nabla\Phi^*$ of the run in $z$")
    axes.plot(sample.times, sample.corrected, color=style.themed(style.BLUE), label=_WITH)
    axes.plot(sample.times, sample.uncorrected, color=style.themed(style.VERMILION), linestyle="--", label=_WITHOUT)
    axes.set(xlabel="time $t$", ylabel="one coordinate of $x$")
    style.title(axes, f"One Brownian path, step {step:.2g}")
    style.legend(axes)


def _draw_ito_errors(axes: Axes, errors: ItoErrors) -> None:
    colour = style.unused_colour(axes)
    axes.loglog(errors.steps, errors.corrected, "o-", color=colour, label=f"{_WITH}: order {errors.order:.2f}")
    colour = style.unused_colour(axes, style.VERMILION)
    axes.loglog(errors.steps, errors.uncorrected, "s--", color=colour, label=_WITHOUT)
    axes.set(xlabel="step", ylabel=r"root mean square of $\|x - \nabla\Phi^*(z)\|$")
    axes.set_xticks(errors.steps, [f"{step:.2g}" for step in errors.steps])
    axes.set_xticks([], minor=True)
    style.title(axes, "Distance from the run in $z$ at the final time")
    style.legend(axes)


class BiasCurves(NamedTuple):
    """What was measured of one method.

    Attributes:
        noiseless, noisy: the mean square distance to x*, of shape (saves,) at σ = 0, and (levels, saves) with noise.
        floors, floor_errors, exact_floors: the noise floor at each σ, its standard error, and its exact value if known.
        exponent: the fitted power of σ in `floors`.
    """

    noiseless: np.ndarray
    noisy: np.ndarray
    floors: np.ndarray
    floor_errors: np.ndarray
    exact_floors: np.ndarray | None
    exponent: float


def plot_bias_study(
    times: np.ndarray, sigmas: np.ndarray, methods: Mapping[str, BiasCurves], path: str | Path | None, ax: Axes | None
) -> Figure:
    """Draw the distances to x* of "ISMD" and "EPISMD", beside their noise floors; in `ax`, only the distances."""
    figure, axes = style.new_figure(2, ax=ax)
    _draw_distances(axes[0], times, sigmas, methods)
    if ax is None:
        _draw_floors(axes[1], sigmas, methods)
    return style.finish(figure, path)


def _draw_distances(axes: Axes, times: np.ndarray, sigmas: np.ndarray, methods: Mapping[str, BiasCurves]) -> None:
    quietest = sigmas.argmin()
    for name, preferred in _COLOURS.items():
        curves = methods[name]
        colour = style.unused_colour(axes, preferred)
        axes.semilogy(times, curves.noiseless, color=colour, label=rf"{name}, $\sigma$ = 0")
        label = rf"{name}, $\sigma$ = {sigmas[quietest]:g}"
        axes.semilogy(times, curves.noisy[quietest], color=colour, linestyle=":", linewidth=2.5, label=label)
    axes.set(xlabel="time $t$", ylabel=r"$\mathbb{E}\,\|x_i - x^*\|^2$, mean over nodes")
    axes.margins(x=0)
    style.title(axes, "Distance to the optimum")
    style.legend(axes)


def _draw_floors(axes: Axes, sigmas: np.ndarray, methods: Mapping[str, BiasCurves]) -> None:
    for name, preferred in _COLOURS.items():
        colour = style.themed(preferred)
        curves = methods[name]
        label = rf"{name}: $\propto \sigma^{{{curves.exponent:.2f}}}$"
        bars = 2 * curves.floor_errors
        axes.errorbar(sigmas, curves.floors, bars, fmt=_MARKERS[name], color=colour, mfc="none", label=label)
        if curves.exact_floors is not None:
            axes.plot(sigmas, curves.exact_floors, color=colour, linewidth=1, label=f"{name}, exact")
    squared_bias = methods["ISMD"].noiseless[-1]
    axes.axhline(squared_bias, color=style.GREY, linestyle="--", label="squared bias of ISMD")
    axes.set(xscale="log", yscale="log")
    axes.set(xlabel=r"noise level $\sigma$", ylabel="mean square about the noiseless run")
    style.title(axes, "Noise floors, with two standard errors")
    style.legend(axes)
