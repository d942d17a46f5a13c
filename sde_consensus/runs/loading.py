"""Read a stored run."""

from pathlib import Path
from typing import Any

import numpy as np

from integrators.integrator import Integrator
from integrators.sde import AbstractSDE
from integrators.solve import Timing
from sde_consensus.runs.archive import read_archive
from sde_consensus.runs.encoding import decode, differences, encode
from sde_consensus.runs.probe import EDITED, probe, probes_agree
from sde_consensus.runs.run import Run, Settings
from sde_consensus.runs.storage import unpack_results


def load(path: str | Path, *, sde: AbstractSDE | None = None, integrator: Integrator | None = None) -> Run:
    """Read a file that `Run.save` wrote.

    A file holds no code. If the SDE or the integrator contained your own, all the run's numbers load all the same, but
    checking it again needs that object: pass it as `sde` or `integrator`.
    """
    header, arrays = read_archive(Path(path), "run")
    given = {name: item for name, item in (("sde", sde), ("integrator", integrator)) if item is not None}
    try:
        stored = dict(header["settings"])
        for name, item in given.items():
            own: dict[str, np.ndarray] = {}
            if difference := next(differences(stored.pop(name), encode(item, own), (arrays, own), name), None):
                raise ValueError(f"this is not the {name} that {path} was made with: {difference}")
        if sde is not None and "probe" in arrays and not probes_agree(arrays["probe"], probe(sde)):
            raise ValueError(f"this is not the sde that {path} was made with: {EDITED}")
        settings: dict[str, Any] = {"monitors": tuple(decode(each, arrays) for each in stored.pop("monitors"))}
        settings |= {name: decode(item, arrays) for name, item in stored.items()}
        return Run(
            Settings(**settings, **given),  # type: ignore[arg-type]
            arrays["times"],
            *unpack_results(header["records"], arrays),
            header["diverged_at"],
            header["message"],
            Timing(*header["timing"]),
            header["package_version"],
            {name: arrays[f"field/{number}"] for number, name in enumerate(header["fields"])},
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: part of the run is missing or malformed ({error})") from None
