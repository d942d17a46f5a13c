"""One run of the experiments: its size, where its data is, and the work that it has finished."""

import dataclasses
import hashlib
import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from experiments.sizes import Size

_Result = TypeVar("_Result")


class Skipped(Exception):
    """A figure cannot be made here; the message says why."""


@dataclasses.dataclass
class Study:
    """What a figure's computation is given. `say` receives a line for each piece of work that begins."""

    size: Size
    folder: Path
    data: Path | None
    say: Callable[[str], None] = lambda line: None

    @property
    def _progress(self) -> Path:
        return self.folder / ".progress"

    def remembered(self, name: str, work: Callable[[], _Result]) -> _Result:
        """The result of `work`, which must fit in JSON. An interrupted run at this size does not do it again."""
        fingerprint = hashlib.sha256(repr(self.size).encode()).hexdigest()[:8]
        path = self._progress / fingerprint / f"{name.replace(' ', '_')}.json"
        if not path.exists():
            self.say(name)
            text = json.dumps(work())
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".part").write_text(text, encoding="utf-8")
            path.with_suffix(".part").replace(path)
        return json.loads(path.read_text(encoding="utf-8"))

    def files(self, *names: str) -> list[Path]:
        """These files of the public data, such as "graphs/karate.gml". The figure is skipped if one is missing."""
        if self.data is None:
            raise Skipped("it needs the public data; pass --data or set SDE_CONSENSUS_DATA, as docs/data.md describes")
        if missing := [name for name in names if not (self.data / name).is_file()]:
            raise Skipped(f"{self.data} lacks {', '.join(missing)}; docs/data.md says how to get and point at them")
        return [self.data / name for name in names]

    def forget(self) -> None:
        """Drop the finished work, so that the next run measures everything anew."""
        if self._progress.exists():
            shutil.rmtree(self._progress)
