"""The container of stored runs and checkpoints: an .npz file with a JSON header and no pickle."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from sde_consensus.version import __version__

FORMAT_VERSION = 3
Json: TypeAlias = Any
"""What `json.loads` gives. Its shape is checked as it is read, and no static type describes it."""


def write_archive(path: Path, kind: str, header: Mapping[str, object], arrays: Mapping[str, np.ndarray]) -> None:
    """Write atomically: whatever happens, `path` holds its old content or all of the new."""
    text = json.dumps({"kind": kind, "format_version": FORMAT_VERSION, "package_version": __version__, **header})
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as file:
            np.savez(file, header=np.frombuffer(text.encode(), np.uint8), allow_pickle=False, **arrays)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Json], dict[str, np.ndarray]]:
    """The header and the arrays."""
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays.pop("header").tobytes()) if "header" in arrays else {}
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OSError, NotImplementedError, RuntimeError):
            raise ValueError(f"{path} is truncated or damaged, or is not a stored {kind}") from None
    if not isinstance(header, dict) or header.get("kind") != kind or not isinstance(header.get("format_version"), int):
        raise ValueError(f"{path} is not a {kind} stored by sde-consensus")
    if header["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {header['format_version']}, "
            f"from sde-consensus {header.get('package_version')}; "
            f"this release reads up to version {FORMAT_VERSION}, so upgrade the package"
        )
    return header, arrays
