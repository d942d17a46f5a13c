"""What `decay` reports: one dictionary, printed as JSON or as tables."""

from typing import Any

import sde_consensus as sc
from sde_consensus.cli.model import Loaded
from sde_consensus.cli.output import number, print_table, say

_MOST_COEFFICIENTS = 30
_DYNKIN_KEYS = "verdict", "reason", "resolution", "t_end", "dt", "paths"
_RATE_ROWS = {"local": "local rate (no bound)", "none": "rate (none proved)", "user": "your rate"}


def describe(loaded: Loaded, sde: Any, integrator: Any, schedule: Any, certificate: Any) -> dict[str, Any]:
    """What is known before simulating."""
    problem, shards = loaded.problem, loaded.shards
    return {
        "problem": loaded.label,
        "nodes": problem.nodes,
        "edges": problem.network.edges,
        "node_names": problem.network.names,
        "dim": problem.dim,
        "solution": problem.solution.x,
        "coefficient_names": shards.names if shards else None,
        "solution_in_data_units": shards.original_units(problem.solution.x) if shards else None,
        "dynamics": type(sde).__name__,
        "maps": [type(each).__name__ for each in (sde.primal, getattr(sde, "dual", None)) if each],
        "sigma": sde.sigma,
        "integrator": integrator.name,
        "t_end": schedule.t_end,
        "dt": schedule.dt,
        "steps": schedule.steps,
        "paths": schedule.paths,
        "c": certificate.c,
        "rate": certificate.rate,
        "rate_kind": certificate.kind,
        "floor": certificate.floor,
        **dict.fromkeys(("true_rate", "observed_rate", "exact_floor", "observed_floor", "dynkin")),
    }


def too_long(sde: Any, schedule: Any) -> dict[str, Any]:
    """The verdict on a run that is not worth starting."""
    maps = (("--primal hessian", sde.primal), ("--dual dual-hessian", getattr(sde, "dual", None)))
    better = " ".join(flag for flag, each in maps if isinstance(each, sc.Euclidean))
    remedy = f"precondition with {better}" if better else "use a larger --ridge, a larger --dt or fewer --paths"
    reason = (
        f"not simulated: to see the bound reach its floor would take about {schedule.steps:.1e} steps of "
        f"dt = {schedule.dt:g}; {remedy}, or run a part of it with --t-end"
    )
    return {"verdict": "inconclusive", "reason": reason}


def summarise(check: Any, dynkin: Any) -> dict[str, Any]:
    """What the check of the bound found, and that of Dynkin's identity, if it ran."""
    names = "result", "verdict", "reason", "level", "c", "rate", "rate_kind", "observed_rate", "floor", "exact_floor"
    identity = dynkin and {name: getattr(dynkin, name) for name in _DYNKIN_KEYS}
    found = {name: getattr(check, name) for name in (*names, "observed_floor")}
    return found | {"true_rate": check.exact_rate, "dynkin": identity}


def print_report(result: dict[str, Any]) -> None:
    """The result, for people."""
    say("{problem}: {nodes:,} nodes, {edges:,} edges, {dim} variables".format(**result))
    weight = "" if result["c"] is None else f", c = {result['c']:.4g}"
    say(f"{result['dynamics']} with {' and '.join(result['maps'])}, σ = {result['sigma']:g}{weight}")
    say("{integrator}, dt = {dt:g}, t_end = {t_end:g}, paths = {paths:,}, seed {seed}".format(**result))
    names = result["coefficient_names"] or [f"x{index + 1}" for index in range(result["dim"])]
    columns = {"x*": result["solution"], "in the data's units": result["solution_in_data_units"]}
    columns = {title: values for title, values in columns.items() if values is not None}
    rows = [[name, *(number(values[index], 6) for values in columns.values())] for index, name in enumerate(names)]
    if len(rows) > _MOST_COEFFICIENTS:
        rows[_MOST_COEFFICIENTS:] = [[f"and {len(rows) - _MOST_COEFFICIENTS} more; see --json"]]
    print_table(["coefficient", *columns], rows)
    rate = _RATE_ROWS.get(result["rate_kind"], f"proved rate ({result['rate_kind']})")
    print_table(
        ["", "predicted", "exact", "observed"],
        [
            [rate, number(result["rate"] or None), number(result["true_rate"]), number(result["observed_rate"])],
            ["floor of E V", *(number(result[key]) for key in ("floor", "exact_floor", "observed_floor"))],
        ],
    )
    if result["dynkin"]:
        say(
            "Dynkin's identity ({paths} paths, dt = {dt:.2g}, t_end = {t_end:.2g}): {verdict}".format(
                **result["dynkin"]
            )
        )
        say(f"  {result['dynkin']['reason']}")
    elif "result" in result and result["verdict"] != "diverged":
        say(f"Dynkin's identity: not checked, because {result['integrator']} runs outside the compiled loop")
    checked = f" ({result['result']}, {100 * result['level']:g}% band)" if "result" in result else ""
    say(f"Verdict{checked}: {result['verdict']}")
    say(f"  {result['reason']}")
