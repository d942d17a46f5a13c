"""Write a run to a file."""

from pathlib import Path

import numpy as np

from integrators.engine.moments import Moments
from integrators.engine.solve import Timing
from sde_consensus.runs.archive import Json, write_archive
from sde_consensus.runs.encoding import Unavailable, encode, holds_code
from sde_consensus.runs.identity import identify
from sde_consensus.runs.settings import Settings


def pack_results(
    values: dict[str, np.ndarray], moments: dict[str, Moments], final: tuple[np.ndarray, ...]
) -> dict[str, np.ndarray]:
    """Arrays under numbered keys; the records' names, which are users' text, stay in the header."""
    arrays = {}
    for number, part in enumerate(final):
        arrays[f"final/{number}"] = part
    for number, name in enumerate(moments):
        for field, item in moments[name]._asdict().items():
            arrays[f"{field}/{number}"] = np.asarray(item)
        if name in values:  # a summary has none
            arrays[f"values/{number}"] = values[name]
    return arrays


def unpack_results(
    names: list[str], arrays: dict[str, np.ndarray]
) -> tuple[dict[str, np.ndarray], dict[str, Moments], tuple[np.ndarray, ...]]:
    """The inverse of `pack_results`."""
    values = {}
    moments = {}
    for number, name in enumerate(names):
        samples = int(arrays[f"samples/{number}"])
        moments[name] = Moments(samples, arrays[f"mean/{number}"], arrays[f"scatter/{number}"])
        if f"values/{number}" in arrays:
            values[name] = arrays[f"values/{number}"]
    parts = sum(key.startswith("final/") for key in arrays)
    final = tuple(arrays[f"final/{number}"] for number in range(parts))
    return values, moments, final


def can_be_stored(item: object) -> bool:
    """Whether a file can hold `item` whole, which it cannot if that contains a user's code."""
    return not holds_code(encode(item, {}))


def save_run(
    path: Path,
    settings: Settings,
    *,
    times: np.ndarray,
    values: dict[str, np.ndarray],
    moments: dict[str, Moments],
    final_parts: tuple[np.ndarray, ...],
    final_fields: dict[str, np.ndarray],
    diverged_at: float | None,
    message: str,
    timing: Timing,
    version: str,
) -> None:
    """Write the parts of a `Run`."""
    arrays: dict[str, np.ndarray] = {}
    encoded = {name: encode(item, arrays) for name, item in vars(settings).items()}
    arrays |= _evidence_on_code(settings, encoded)
    arrays["times"] = times
    arrays |= pack_results(values, moments, final_parts)
    for number, field in enumerate(final_fields.values()):
        arrays[f"field/{number}"] = field

    header = {
        "package_version": version,
        "settings": encoded,
        "records": list(moments),
        "fields": list(final_fields),
        "diverged_at": diverged_at,
        "message": message,
        "timing": timing,
    }
    write_archive(path, "run", header, arrays)


def _evidence_on_code(settings: Settings, encoded: dict[str, Json]) -> dict[str, np.ndarray]:
    """The arrays by which `load` recognises a user's SDE or integrator when it is passed again."""
    for item in (settings.sde, settings.integrator):
        if isinstance(item, Unavailable):  # a run that was loaded without its code passes on what its file held
            return {key: array for key, array in item.arrays.items() if key.startswith(("identity/", "probe"))}

    arrays = {}
    for role in ("sde", "integrator"):
        if holds_code(encoded[role]):
            identity = identify(role, settings.sde, settings.integrator, (), settings.t_end, settings.dt)
            arrays.update(identity.arrays(role))
    return arrays
