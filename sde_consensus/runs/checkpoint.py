"""Checkpoints: a folder from which an interrupted run goes on to the same result."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import filelock
import numpy as np

from integrators.arguments import real
from integrators.arrays import Array
from integrators.brownian.grid import Grid
from integrators.engine.batch import Batch
from integrators.engine.ensemble import Ensemble
from integrators.engine.plan import Plan
from sde_consensus.runs.archive import read_archive, write_archive
from sde_consensus.runs.encoding import decode, differences, encode, holds_code
from sde_consensus.runs.identity import Identity, edited, identify, note_unproved
from sde_consensus.runs.probe import probe, probes_agree
from sde_consensus.runs.settings import Settings
from sde_consensus.runs.storage import pack_results, unpack_results

_KIND = "checkpoint"
_ROLES = "sde", "integrator", "monitors"


@contextlib.contextmanager
def held(folder: Path) -> Iterator[None]:
    """Create the folder of a checkpoint, and keep other runs out of it."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"the checkpoint must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / ".lock"
    file.open("ab").close()  # so that a folder that cannot be written is not taken for one without locks
    # The system frees its own lock when a process dies. A soft lock would stay, and block the resumed run.
    lock = filelock.FileLock(file, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(f"another run is using the checkpoint in {folder}; wait, or choose another folder") from None
    except (OSError, NotImplementedError):
        pass  # some network file systems have no locks, and must stay usable
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            file.unlink()
        lock.release()


class Checkpoint:
    """`settings.npz`, `gathered.npz` for the finished batches, and one `batch-<n>.npz` for each that is under way.

    Attributes:
        width: the width of the stored batches, which a resumed run must keep; None for a new checkpoint.
    """

    def __init__(self, folder: Path, settings: Settings, plan: Plan, every: float) -> None:
        self.folder = folder
        self.every = real("checkpoint_every", every, zero_allowed=True)
        self._began = time.monotonic()
        self._written: dict[int | None, float] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._described = encode({**vars(settings), "batch": plan.width}, self._arrays)
        roles = [role for role in _ROLES if holds_code(self._described["mapping"][role])]
        # The digest of the monitors spans the whole step, and so whatever of the user's code they call.
        if roles and settings.monitors and "monitors" not in roles:
            roles.append("monitors")
        self._identities = {
            role: identify(role, settings.sde, settings.integrator, settings.monitors, settings.t_end, settings.dt)
            for role in roles
        }
        self.width: int | None = None
        if (folder / "settings.npz").exists():
            self.width = self._compare(settings, plan)
            for unfinished in folder.glob(".*.npz.*.tmp"):  # what a killed run was writing
                unfinished.unlink()
        elif (folder / "gathered.npz").exists() or any(folder.glob("batch-*.npz")):
            raise ValueError(f"the checkpoint in {folder} has lost its settings.npz; choose another folder")

    def _compare(self, settings: Settings, plan: Plan) -> int:
        header, stored = read_archive(self.folder / "settings.npz", _KIND)
        width = header["settings"]["mapping"]["batch"]
        if settings.batch is None:
            self._described["mapping"]["batch"] = width
        began = {name: decode(header["settings"]["mapping"][name], stored) for name in ("t_end", "dt", "saves")}
        if np.array_equal(Grid(**began).times, plan.grid.times):  # other save times may move to the same steps
            del header["settings"]["mapping"]["saves"]
            del self._described["mapping"]["saves"]
        phrases = differences(header["settings"], self._described, (stored, self._arrays))
        found = list(dict.fromkeys(phrases))  # each phrase once, in order
        verdicts = {}
        for role, identity in self._identities.items():
            known = Identity.stored(role, stored)
            verdicts[role] = None if known is None else known.agrees(identity)
        has_probe = len(stored.get("probe", ())) > 0  # format 1
        if not found and has_probe and not probes_agree(stored["probe"], probe(plan.sde, plan.monitors)):
            found = [edited("sde or the monitors")]
        changed = [role for role, verdict in verdicts.items() if verdict is False]
        if not found and changed:
            found = [edited(changed[0])]
        if found:
            raise ValueError(
                f"the checkpoint in {self.folder} belongs to other settings: {'; '.join(found[:3])}. "
                "Restore them, or choose another folder"
            )
        unproved = [role for role, verdict in verdicts.items() if verdict is None]
        if unproved:
            note_unproved(" and the ".join(unproved), f"the checkpoint in {self.folder}")
        return width

    def begin(self, width: int) -> None:
        """Fix the width of the batches, and write the settings of a new checkpoint."""
        if self.width is None:
            self.width = width
            self._described["mapping"]["batch"] = width
            for role, identity in self._identities.items():
                self._arrays |= identity.arrays(role)
            write_archive(self.folder / "settings.npz", _KIND, {"settings": self._described}, self._arrays)
        self._arrays = {}

    def _is_due(self, key: int | None, now: bool) -> bool:
        due = now or time.monotonic() - self._written.get(key, self._began) >= self.every
        if due:
            self._written[key] = time.monotonic()
        return due

    def _batch_path(self, index: int) -> Path:
        return self.folder / f"batch-{index}.npz"

    def restore(self, ensemble: Ensemble) -> None:
        if not (self.folder / "gathered.npz").exists():
            return
        header, arrays = read_archive(self.folder / "gathered.npz", _KIND)
        values, ensemble.moments, final = unpack_results(header["records"], arrays)
        for whole, done in zip(ensemble.final, final, strict=True):
            whole[: len(done)] = done
        for name, done in values.items():
            ensemble.values[name][: len(done)] = done
        ensemble.batches, ensemble.diverged_step, ensemble.failure = header["progress"]
        self._written |= dict.fromkeys(range(ensemble.batches), 0.0)  # so that their snapshots, if any, are removed

    def keep_ensemble(self, ensemble: Ensemble, now: bool) -> None:
        if not ensemble.batches or not self._is_due(None, now):
            return
        done = ensemble.batches * (self.width or 0)
        values = {name: whole[:done] for name, whole in ensemble.values.items()}
        final = tuple(part[:done] for part in ensemble.final)
        arrays = pack_results(values, ensemble.moments, final)
        progress = (ensemble.batches, ensemble.diverged_step, ensemble.failure)
        header = {"records": list(ensemble.moments), "progress": progress}
        write_archive(self.folder / "gathered.npz", _KIND, header, arrays)
        gathered = [key for key in self._written.copy() if key is not None and key < ensemble.batches]
        for index in gathered:
            self._batch_path(index).unlink(missing_ok=True)
            del self._written[index]

    def snapshot(self, index: int) -> Batch | None:
        self._written[index] = time.monotonic()
        if not self._batch_path(index).exists():
            return None
        header, arrays = read_archive(self._batch_path(index), _KIND)
        state: list[Array] = [arrays[f"state/{number}"] for number in range(header["leaves"])]
        records = {name: arrays[f"record/{number}"] for number, name in enumerate(header["records"])}
        return Batch(state=state, records=records, **header["batch"])

    def keep_batch(self, batch: Batch, now: bool) -> None:
        if not self._is_due(batch.index, now):
            return
        plain = (field.name for field in dataclasses.fields(Batch) if field.name not in ("state", "records"))
        header = {
            "batch": {name: getattr(batch, name) for name in plain},
            "leaves": len(batch.state),
            "records": list(batch.records),
        }
        arrays = {f"state/{number}": np.asarray(leaf) for number, leaf in enumerate(batch.state)}
        arrays |= {f"record/{number}": record for number, record in enumerate(batch.records.values())}
        write_archive(self._batch_path(batch.index), _KIND, header, arrays)


class Begun(NamedTuple):
    """What a checkpoint was begun with. The integrator and the monitors are given by the names of their classes."""

    t_end: float
    dt: float
    paths: int
    integrator: str
    monitors: list[str]


def begun_with(folder: Path) -> Begun | None:
    """The settings of the checkpoint in `folder`; None if there is none."""
    if not (folder / "settings.npz").is_file():
        return None
    header, _ = read_archive(folder / "settings.npz", _KIND)
    settings = header["settings"]["mapping"]
    integrator = settings["integrator"].get("class", "")
    monitors = [each.get("class", "") for each in settings["monitors"]]
    return Begun(settings["t_end"], settings["dt"], settings["paths"], integrator, monitors)
