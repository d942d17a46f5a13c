"""The mean of V under its bound."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sde_consensus.plots import style

_PARTS = {
    "V1": (r"$cV_1 = c\,D_\Phi(x^*, x)$", style.GREEN, "-"),
    "V2": (r"$cV_2 = c\,D_\Psi(\lambda^*, \lambda)$", style.ORANGE, "--"),
    "V3": (r"$|V_3| = |\mathcal{L}(x, \lambda) - f^*|$", style.PURPLE, "-."),
}
_MOST_DECADES = 20


def plot_decay(check: Any, path: str | Path | None, title: str | None) -> Figure:
    """Draw a `DecayCheck`."""
    figure, axes = style.new_figure(2 if check.parts else 1, sharey=True)
    times, mean, main = check.times, check.mean, axes[0]
    shown = np.concatenate([curve for curve in (mean, check.bound) if curve is not None])
    shown = shown[np.isfinite(shown) & (shown > 0)]
    top = 3 * shown.max() if shown.size else 1.0
    bottom = max(shown.min(initial=top), min(top, 3 * mean[0] or top) * 10.0**-_MOST_DECADES) / (
        30 if check.parts else 4
    )

    main.plot(
        times,
        mean,
        color=style.BLUE,
        linewidth=2,
        label=f"mean of {check.run.paths:,} path{'s' * (check.run.paths > 1)}",
    )
    if np.nanmax(check.band) > 0:
        band = np.maximum(mean - check.band, bottom), mean + check.band
        main.fill_between(
            times, *band, color=style.BLUE, alpha=0.25, linewidth=0, label=f"{100 * check.level:g}% simultaneous band"
        )
    if check.exact is not None:
        main.plot(times, check.exact, color=style.BLACK, linestyle=(0, (4, 4)), linewidth=1, label="exact mean")
    if check.bound is not None:
        origin = "your rate" if check.rate_kind == "user" else f"{check.rate_kind} rate"
        main.plot(
            times, check.bound, color=style.VERMILION, linewidth=1.8, label=f"bound, {origin} $r$ = {check.rate:.3g}"
        )
    elif check.rate_kind == "local":
        label = f"local rate {check.rate:.3g} (no bound)"
        main.plot(times, mean[0] * np.exp(-check.rate * times), color=style.GREY, linestyle="--", label=label)
    if check.floor:
        main.axhline(check.floor, color=style.VERMILION, linestyle=":", linewidth=1.2, label="floor of the bound")
    if check.run.diverged_at is not None:
        main.axvline(check.run.diverged_at, color=style.GREY, linestyle=":", label="diverged")
    main.set(yscale="log", ylim=(bottom, top), ylabel=r"$\mathbb{E}\,V_t$")
    main.set_title(f"{check.result}: {check.verdict}", fontsize=10)

    if check.parts:
        axes[1].plot(times, mean, color=style.BLUE, linewidth=2, label="$V$")
        for name, (label, colour, dashes) in _PARTS.items():
            weighted = np.abs(check.parts[name]) * (1 if name == "V3" else check.c)
            axes[1].plot(times, weighted, color=colour, linestyle=dashes, label=label)
        axes[1].set_title(f"Means of the parts of $V = c(V_1 + V_2) + V_3$, $c$ = {check.c:.3g}", fontsize=10)
    for each in axes:
        each.set(xlabel="time $t$", xlim=(0, times[-1]))
        style.legend(each)
    if title:
        figure.suptitle(style.literal(title), fontsize=11)
    return style.finish(figure, path)
