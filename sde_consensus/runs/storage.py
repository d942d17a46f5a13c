"""Write a run to a file."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from integrators.engine.moments import Moments
from sde_consensus.runs.archive import write_archive
from sde_consensus.runs.encoding import Unavailable, encode, holds_code
from sde_consensus.runs.identity import identify

if TYPE_CHECKING:
    from sde_consensus.runs.run import Run


def pack_results(
    values: dict[str, np.ndarray], moments: dict[str, Moments], final: tuple[np.ndarray, ...]
) -> dict[str, np.ndarray]:
    """Arrays under numbered keys; the records' names, which are users' text, stay in the header."""
    arrays = {f"final/{number}": part for number, part in enumerate(final)}
    for number, (name, each) in enumerate(moments.items()):
        arrays |= {f"{field}/{number}": np.asarray(item) for field, item in each._asdict().items()}
        if name in values:
            arrays[f"values/{number}"] = values[name]
    return arrays


def unpack_results(
    names: list[str], arrays: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, Moments], tuple[np.ndarray, ...]]:
    """The inverse of `pack_results`."""
    values = {name: arrays[f"values/{n}"] for n, name in enumerate(names) if f"values/{n}" in arrays}
    moments = {
        name: Moments(int(arrays[f"samples/{n}"]), arrays[f"mean/{n}"], arrays[f"scatter/{n}"])
        for n, name in enumerate(names)
    }
    return values, moments, tuple(arrays[f"final/{n}"] for n in range(sum(key.startswith("final/") for key in arrays)))


def save_run(run: "Run", path: Path) -> None:
    """Write a `Run`."""
    arrays: dict[str, np.ndarray] = {}
    settings = {name: encode(item, arrays) for name, item in vars(run.settings).items()}
    if missing := [each for each in (run.sde, run.integrator) if isinstance(each, Unavailable)]:
        arrays |= {key: each for key, each in missing[0].arrays.items() if key.startswith(("identity/", "probe"))}
    else:
        for role in (role for role in ("sde", "integrator") if holds_code(settings[role])):
            arrays |= identify(role, run.sde, run.integrator, (), run.t_end, run.dt).arrays(role)
    # Without the SDE, a loaded run could not turn its state into x or λ.
    fields = run.final.fields if run.final_parts and holds_code(settings["sde"]) else ()
    arrays |= {f"field/{number}": getattr(run.final, name) for number, name in enumerate(fields)}
    header = {
        "package_version": run.version,
        "settings": settings,
        "records": list(run.moments),
        "fields": fields,
        "diverged_at": run.diverged_at,
        "message": run.message,
        "timing": run.timing,
    }
    write_archive(
        path, "run", header, {"times": run.times} | arrays | pack_results(run.values, run.moments, run.final_parts)
    )
