"""What the `compare` command prints."""

import math
from typing import TYPE_CHECKING

from sde_consensus.cli.output import print_table, say
from sde_consensus.report.text import number

if TYPE_CHECKING:
    from sde_consensus.comparison import Comparison
    from sde_consensus.comparison.work import Recommendation


def summarise(comparison: "Comparison") -> dict[str, object]:
    """The comparison as plain values."""
    errors, bias, best = comparison.convergence, comparison.bias, comparison.recommendation
    return {
        **{name: getattr(errors.study, name) for name in ("t_end", "paths", "seed", "steps")},
        **{name: getattr(errors, name) for name in ("observable", "reference", "reference_step", "reference_error")},
        "exact_rate": bias and bias.rate,
        "exact_floor": bias and bias.floor,
        "integrators": [_entry(comparison, name) for name in errors.errors],
        "accuracy": comparison.accuracy,
        "criterion": comparison.criterion,
        "recommendation": best and best._asdict() | {"integrator": best.integrator.name} | _tolerances(best),
    }


def _entry(comparison: "Comparison", name: str) -> dict[str, object]:
    errors, limits = comparison.convergence.errors[name], comparison.stability[name]
    entry: dict[str, object] = {"name": name}
    for kind, order in (("strong", errors.strong_order), ("weak", errors.weak_order)):
        entry |= {f"{kind}_order": order.value, f"{kind}_interval": order.interval, f"{kind}_note": order.note}
    return entry | {
        "declared_orders": errors.declared,
        # JSON has no infinity.
        "stable_step": limits._asdict() | {"unlimited": limits.measured == math.inf},
        "compile_seconds": comparison.work.costs[name].compile_seconds,
        **comparison.curves(name),
    }


def _tolerances(option: "Recommendation") -> dict[str, float]:
    return {name: value for name in ("rtol", "atol") if (value := getattr(option.integrator, name, None)) is not None}


def _limit(step: float | None) -> str:
    return "no limit" if step == math.inf else number(step, 3)


def _percent(value: float) -> str:
    return "unstable" if math.isnan(value) else "0" if abs(value) < 1e-10 else f"{100 * value:+.3g}%"


def print_report(comparison: "Comparison", label: str) -> None:
    """The tables and the recommendation."""
    errors, study = comparison.convergence, comparison.convergence.study
    say(label)
    say(f"{study.paths:,} paths to t = {study.t_end:g}, with steps from {study.dt:.3g} to {study.steps[-1]:.3g}")
    say(f"Reference: {errors.reference} at dt = {errors.reference_step:.3g}. Weak errors are of {errors.observable}.")
    rows = []
    for name, each in errors.errors.items():
        limits = comparison.stability[name]
        declared = ", ".join("exact" if order == math.inf else f"{order:g}" for order in each.declared or ())
        steps = limits.note or _limit(limits.measured), _limit(limits.predicted), _limit(limits.proved)
        rows.append((name, str(each.strong_order), str(each.weak_order), declared, *steps))
    print_table(("Integrator", "Strong order", "Weak order", "Declared", "Stable to", "Spectrum", "Prop. 4.6"), rows)
    say("Orders come with 95% intervals. A declared order is the least for this kind of noise.")
    say("")
    _print_bias(comparison)
    _print_recommendation(comparison)


def _print_bias(comparison: "Comparison") -> None:
    if (bias := comparison.bias) is None:
        say(f"The bias of the decay rate and the noise floor is not shown: {comparison.bias_note}.")
        return
    say(f"Bias of the decay rate (exactly {bias.rate:.4g}) and of the noise floor (exactly {bias.floor:.4g}):")
    shown = [0, len(bias.steps) // 2, -1]
    quantities = {"Rate": bias.rate_bias} | ({"Floor": bias.floor_bias} if bias.floor else {})
    header = [f"{quantity} at {dt:.3g}" for quantity in quantities for dt in bias.steps[shown]]
    rows = [(name, *(_percent(at) for of in quantities.values() for at in of(name)[shown])) for name in bias.rates]
    print_table(("Integrator", *header), rows)


def _print_recommendation(comparison: "Comparison") -> None:
    options = comparison.work.options(comparison.accuracy, comparison.criterion)
    t_end = comparison.convergence.study.t_end
    goal = f"a relative {comparison.criterion} error of {comparison.accuracy:g} up to t = {t_end:g}"
    if not options:
        say(f"No step that was tried shows {goal}; use a smaller --dt, more --levels or more --paths.")
        return
    say(f"The longest step that gives {goal}:")
    rows = {}
    for option in options:
        name, sizes = option.integrator.name, (option.dt, option.error, option.seconds)
        compiling = number(comparison.work.costs[name].compile_seconds, 2)
        rows[name] = (*(number(size, 3) for size in sizes), compiling, f"{option.evaluations:,.0f}")
    rows |= {name: ("not reached",) for name in comparison.stability if name not in rows}
    header = "Integrator", "Step", "Error at most", "Seconds", "Compile (s)", "Drift evaluations"
    print_table(header, [(name, *cells) for name, cells in rows.items()])
    best = options[0]
    settings = ", ".join(f"{name} = {value:.4g}" for name, value in ({"dt": best.dt} | _tolerances(best)).items())
    say(f"Recommendation: {best.integrator.name} with {settings}")
