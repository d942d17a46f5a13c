"""Checkpoints: a folder from which an interrupted run goes on to the same result."""

import dataclasses
import time
from pathlib import Path
from typing import Any

import numpy as np

from integrators.arguments import real
from integrators.batch import Batch
from integrators.ensemble import Ensemble
from integrators.plan import Plan
from sde_consensus.runs.archive import read_archive, write_archive
from sde_consensus.runs.encoding import differences, encode, holds_code
from sde_consensus.runs.probe import EDITED, probe, probes_agree
from sde_consensus.runs.run import Settings
from sde_consensus.runs.storage import pack_results, unpack_results

_KIND = "checkpoint"


class Checkpoint:
    """`settings.npz`, `gathered.npz` for the finished batches, and one `batch-<n>.npz` for each that is under way."""

    def __init__(self, folder: Path, settings: Settings, plan: Plan, every: float) -> None:
        self.folder, self.plan, self.every = folder, plan, real("checkpoint_every", every, zero_allowed=True)
        self._began = time.monotonic()
        self._written: dict[int | None, float] = {}
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"the checkpoint must be a folder, but {folder} is a file")
        arrays: dict[str, np.ndarray] = {}
        described = encode({**vars(settings), "batch": plan.width}, arrays)
        arrays["probe"] = probe(plan.sde, plan.monitors) if holds_code(described) else np.zeros(0)
        if (folder / "settings.npz").exists():
            self._compare(described, arrays)
            for unfinished in folder.glob(".*.npz.*.tmp"):  # what a killed run was writing
                unfinished.unlink()
        else:
            folder.mkdir(parents=True, exist_ok=True)
            if (folder / "gathered.npz").exists() or any(folder.glob("batch-*.npz")):
                raise ValueError(f"the checkpoint in {folder} has lost its settings.npz; choose another folder")
            write_archive(folder / "settings.npz", _KIND, {"settings": described}, arrays)

    def _compare(self, described: Any, arrays: dict[str, np.ndarray]) -> None:
        header, stored = read_archive(self.folder / "settings.npz", _KIND)
        found = list(dict.fromkeys(differences(header["settings"], described, (stored, arrays))))
        if not found and not probes_agree(stored["probe"], arrays["probe"]):
            found = [EDITED]
        if found:
            raise ValueError(
                f"the checkpoint in {self.folder} belongs to other settings: {'; '.join(found[:3])}. "
                "Restore them, or choose another folder"
            )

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
        for whole, done in (
            *zip(ensemble.final, final, strict=True),
            *((ensemble.values[k], values[k]) for k in values),
        ):
            whole[: len(done)] = done
        ensemble.batches, ensemble.diverged_step, ensemble.failure = header["progress"]
        self._written |= dict.fromkeys(range(ensemble.batches), 0.0)  # so that their snapshots, if any, are removed

    def keep_ensemble(self, ensemble: Ensemble, now: bool) -> None:
        if not ensemble.batches or not self._is_due(None, now):
            return
        done = ensemble.batches * self.plan.width
        values = {name: whole[:done] for name, whole in ensemble.values.items()}
        arrays = pack_results(values, ensemble.moments, tuple(part[:done] for part in ensemble.final))
        progress = ensemble.batches, ensemble.diverged_step, ensemble.failure
        write_archive(
            self.folder / "gathered.npz", _KIND, {"records": list(ensemble.moments), "progress": progress}, arrays
        )
        for index in [key for key in self._written.copy() if key is not None and key < ensemble.batches]:
            self._batch_path(index).unlink(missing_ok=True)
            del self._written[index]

    def snapshot(self, index: int) -> Batch | None:
        self._written[index] = time.monotonic()
        if not self._batch_path(index).exists():
            return None
        header, arrays = read_archive(self._batch_path(index), _KIND)
        state = [arrays[f"state/{number}"] for number in range(header["leaves"])]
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


def stored_monitors(folder: Path) -> list[str] | None:
    """The class names of the monitors that the checkpoint in `folder` was begun with; None if there is none."""
    if not (folder / "settings.npz").is_file():
        return None
    settings = read_archive(folder / "settings.npz", _KIND)[0]["settings"]["mapping"]
    return [each.get("class", "") for each in settings["monitors"]]
