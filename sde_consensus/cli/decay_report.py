"""What `decay` reports: one dictionary, printed as JSON or as tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import sde_consensus as sc
from sde_consensus.cli.model import Loaded
from sde_consensus.cli.output import number, print_table, say

if TYPE_CHECKING:
    from sde_consensus.checks.bounds import Bound

_MOST_COEFFICIENTS = 30
_DYNKIN_KEYS = "verdict", "reason", "resolution", "t_end", "dt", "paths"
_OBSERVED_KEYS = "observed_rate", "observed_rate_error", "exact_floor", "observed_floor"


class Setting(NamedTuple):
    """What is to be simulated."""

    loaded: Loaded
    sde: "sc.EPISMD | sc.ISMD"
    integrator: "sc.Integrator"
    schedule: "sc.Schedule"
    seed: int


def describe(setting: Setting, bounds: Sequence["Bound"]) -> dict[str, object]:
    """What is known before simulating. The first of `bounds` is the one that was asked for."""
    (problem, shards, label), sde, schedule, main = setting.loaded, setting.sde, setting.schedule, bounds[0]
    return {
        "problem": label,
        "nodes": problem.nodes,
        "edges": problem.network.edges,
        "node_names": problem.network.names,
        "dim": problem.dim,
        "solution": problem.solution.x,
        "coefficient_names": shards.names if shards else None,
        "solution_in_data_units": shards.original_units(problem.solution.x) if shards else None,
        "dynamics": type(sde).__name__,
        "maps": _maps(sde),
        "sigma": sde.sigma if isinstance(sde.sigma, float) else None,
        "noise": repr(sde.given_noise),
        "integrator": setting.integrator.name,
        **{name: getattr(schedule, name) for name in ("t_end", "dt", "steps", "paths")},
        "seed": setting.seed,
        "c": main.function.c,
        "rate": main.rate,
        "rate_kind": main.kind,
        "floor": main.floor,
        **dict.fromkeys(("true_rate", "asymptotic_rate", *_OBSERVED_KEYS, "dynkin")),
        "bounds": [_stated(each) | {"verdict": "inconclusive"} for each in bounds if not each.obstacle],
        "not_applicable": {each.name: each.obstacle for each in bounds if each.obstacle},
        "files": [],
    }


def _maps(sde: "sc.EPISMD | sc.ISMD") -> list[str]:
    return [type(each).__name__ for each in (sde.primal, *([sde.epismd.dual] if sde.epismd else []))]


def _stated(bound: "Bound") -> dict[str, object]:
    return {
        "name": bound.name,
        "result": bound.result,
        "rate": bound.rate or None,
        "rate_kind": bound.kind,
        "floor": bound.floor,
    }


def too_long(setting: Setting) -> str:
    """Why a run is not worth starting."""
    maps = zip(("--primal hessian", "--dual dual-hessian"), _maps(setting.sde), strict=False)
    better, schedule = " ".join(flag for flag, name in maps if name == "Euclidean"), setting.schedule
    remedy = f"precondition with {better}" if better else "use a larger --ridge, a larger --dt or fewer --paths"
    return (
        f"not simulated: to see the bound reach its floor would take about {schedule.steps:.1e} steps of "
        f"dt = {schedule.dt:g}; {remedy}, or run a part of it with --t-end"
    )


def summarise(found: "sc.BoundsCheck") -> dict[str, object]:
    """What the checks of the bounds found, and that of Dynkin's identity, if it ran."""
    main, per_bound = found.main, ("verdict", "reason", "resolution", "gamma", "rho", "left", *_OBSERVED_KEYS)
    return {
        **{name: getattr(found.deciding, name) for name in ("result", "verdict", "reason", "level")},
        **{name: getattr(main, name) for name in ("asymptotic_rate", *_OBSERVED_KEYS)},
        "true_rate": main.exact_rate,
        "bounds": [_stated(c.claim) | {name: getattr(c, name) for name in per_bound} for c in found.checks.values()],
        "dynkin": main.dynkin and {name: getattr(main.dynkin, name) for name in _DYNKIN_KEYS},
    }


def print_setting(setting: Setting, c: float | None) -> None:
    """The problem, the dynamics and the solution, for people."""
    (problem, shards, label), sde, schedule = setting.loaded, setting.sde, setting.schedule
    say(f"{label}: {problem.nodes:,} nodes, {problem.network.edges:,} edges, {problem.dim} variables")
    weight = "" if c is None else f", c = {c:.4g}"
    say(f"{type(sde).__name__} with {' and '.join(_maps(sde))}, σ = {sde.given_noise!r}{weight}")
    numbers = f"dt = {schedule.dt:g}, t_end = {schedule.t_end:g}, paths = {schedule.paths:,}, seed {setting.seed}"
    say(f"{setting.integrator.name}, {numbers}")
    names = shards.names if shards else [f"x{index + 1}" for index in range(problem.dim)]
    columns = {"x*": problem.solution.x}
    if shards:
        columns["in the data's units"] = shards.original_units(problem.solution.x)
    rows = [[name, *(number(values[index], 6) for values in columns.values())] for index, name in enumerate(names)]
    if len(rows) > _MOST_COEFFICIENTS:
        rows[_MOST_COEFFICIENTS:] = [[f"and {len(rows) - _MOST_COEFFICIENTS} more; see --json"]]
    print_table(["coefficient", *columns], rows)


def print_unchecked(bounds: Sequence["Bound"], reason: str) -> None:
    """The bounds of a run that was not made."""
    rows = [[each.result, number(each.rate or None), number(each.floor)] for each in bounds if not each.obstacle]
    print_table(["bound", "rate", "floor"], rows)
    say("Verdict: inconclusive")
    say(f"  {reason}")


def print_checks(found: "sc.BoundsCheck") -> None:
    """The bounds and the verdict, for people."""
    main, deciding = found.main, found.deciding
    checks = [main, *(check for check in found.checks.values() if check is not main)]
    header = ["bound", "rate", "observed rate", "floor", "exact floor", "observed floor", "verdict"]
    print_table(header, map(_row, checks))
    if main.exact_rate is not None:
        say(f"The true rate is {main.exact_rate:.4g}.")
    elif main.asymptotic_rate is not None:
        say(f"The rate of the linearisation at x* is {main.asymptotic_rate:.4g}.")
    for check in checks:
        if check is not deciding:
            say(f"{check.result}: {check.reason}")
    for name, obstacle in found.not_applicable.items():
        if name != main.name:
            say(f"No {name} bound: {obstacle}")
    if dynkin := main.dynkin:
        size = f"{dynkin.paths} paths, dt = {dynkin.dt:.2g}, t_end = {dynkin.t_end:.2g}"
        say(f"Dynkin's identity ({size}): {dynkin.verdict}")
        say(f"  {dynkin.reason}")
    say(f"Verdict ({deciding.result}, {100 * deciding.level:g}% band): {deciding.verdict}")
    say(f"  {deciding.reason}")


def _row(check: "sc.DecayCheck") -> list[str]:
    note = {"local": "local, no bound", "user": "yours"}.get(check.rate_kind, check.rate_kind)
    rate = f"{check.rate:.4g} ({note})" if check.rate else "–"
    observed = f"{check.observed_rate:.3g} ± {check.observed_rate_error:.1g}" if check.observed_rate else "–"
    floors = (number(each) for each in (check.floor, check.exact_floor, check.observed_floor))
    return [check.result, rate, observed, *floors, "not applicable" if check.claim.obstacle else check.verdict]
