"""Read a stored run."""

from pathlib import Path

import numpy as np

from integrators.engine.solve import Timing
from integrators.equations.sde import AbstractSDE
from integrators.schemes.integrator import Integrator
from integrators.tracing.calls import public_call
from sde_consensus.runs.archive import read_archive
from sde_consensus.runs.encoding import Unavailable, decode, differences, encode, holds_code
from sde_consensus.runs.identity import Identity, edited, identify, note_unproved
from sde_consensus.runs.probe import probe, probes_agree
from sde_consensus.runs.run import Run
from sde_consensus.runs.settings import Settings
from sde_consensus.runs.storage import unpack_results


@public_call
def load(path: str | Path, *, sde: AbstractSDE | None = None, integrator: Integrator | None = None) -> Run:
    """Read a file that `Run.save` wrote.

    A file holds no code. If the SDE or the integrator contained your own, all the run's numbers load all the same, but
    checking it again needs that object: pass it as `sde` or `integrator`. It is refused if it computes anything else.
    """
    header, arrays = read_archive(Path(path), "run")
    given = {name: item for name, item in (("sde", sde), ("integrator", integrator)) if item is not None}
    try:
        stored = dict(header["settings"])
        for name, item in given.items():
            own: dict[str, np.ndarray] = {}
            found = differences(stored.pop(name), encode(item, own), (arrays, own), name)
            difference = next(found, None)
            if difference:
                raise ValueError(f"this is not the {name} that {path} was made with: {difference}")
        settings = {name: decode(item, arrays) for name, item in stored.items() if name != "monitors"}
        settings.update(given)
        settings["monitors"] = tuple(decode(each, arrays) for each in stored["monitors"])
        for role in given:
            if not holds_code(header["settings"][role]):
                continue
            is_same = _is_same(role, Settings(**settings), arrays)
            if is_same is None:
                note_unproved(role, path)
            elif not is_same:
                raise ValueError(f"this is not the {role} that {path} was made with: {edited(role)}")

        run_settings = Settings(**settings)
        times = arrays["times"]
        values, moments, final_parts = unpack_results(header["records"], arrays)
        return Run(
            settings=run_settings,
            times=times,
            values=values,
            moments=moments,
            final_parts=final_parts,
            diverged_at=header["diverged_at"],
            message=header["message"],
            timing=Timing(*header["timing"]),
            version=header["package_version"],
            final_fields={name: arrays[f"field/{number}"] for number, name in enumerate(header["fields"])},
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: part of the run is missing or malformed ({error})") from None


def _is_same(role: str, settings: Settings, arrays: dict[str, np.ndarray]) -> bool | None:
    """Whether the code given for `role` is that of the stored run, or None if that cannot be decided."""
    sde = settings.sde
    integrator = settings.integrator
    stored = Identity.stored(role, arrays)
    if stored is None:  # format 1
        if role == "sde" and "probe" in arrays and not probes_agree(arrays["probe"], probe(sde)):
            return False
        return None
    if isinstance(sde, Unavailable):  # then the integrator can be neither traced nor run
        return None
    return stored.agrees(identify(role, sde, integrator, (), settings.t_end, settings.dt))
