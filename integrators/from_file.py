"""Take an SDE or an integrator from a user's Python file."""

import inspect
import runpy
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from integrators.tracing.precision import float64

_Kind = TypeVar("_Kind")
_MODULE = "user_file"


@float64
def names_in_file(path: Path, names: Sequence[str]) -> list[object]:
    """Run a Python file, and return what it defines under these names."""
    wanted = " and ".join(names)
    if not path.is_file():
        raise ValueError(f"{path} is not a file; name a Python file that defines {wanted}")
    try:
        defined = runpy.run_path(str(path), run_name=_MODULE)
    except Exception as error:
        raise _failure(path, error) from error
    if missing := [name for name in names if name not in defined]:
        raise ValueError(f"{path} does not define {missing[0]} at its top level; it must define {wanted}")
    return [defined[name] for name in names]


def _failure(path: Path, error: Exception) -> ValueError:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    place = f"{path}, line {lines[-1]}" if lines else path
    return ValueError(f"{place}: {type(error).__name__}: {error}")


@float64
def object_in_file(address: str, kind: type[_Kind], what: str) -> _Kind:
    """Run the file of "file.py" or "file.py:name", and return the object of that name, or its only one of `kind`.

    A subclass of `kind` that the file defines stands for its instance without arguments. `what` names `kind` in errors.
    """
    stem, marked, name = address.rpartition(".py:")
    path = Path(f"{stem}.py" if marked else address)
    if not path.is_file():
        raise ValueError(f"{path} is not a file; name a Python file that defines {what}, as file.py or file.py:name")
    try:
        defined = runpy.run_path(str(path), run_name=_MODULE)
        objects = {key: item for key, item in defined.items() if isinstance(item, kind)}
        classes = {
            key: item
            for key, item in defined.items()
            if inspect.isclass(item) and issubclass(item, kind) and item.__module__ == _MODULE
        }
        choices = objects | classes if marked else objects or classes
        chosen = [item for key, item in choices.items() if not marked or key == name]
        if len(chosen) == 1:
            return chosen[0]() if inspect.isclass(chosen[0]) else chosen[0]  # type: ignore[return-value]
    except Exception as error:
        raise _failure(path, error) from error
    if not choices:
        raise ValueError(f"{path} does not define {what} at its top level")
    raise ValueError(
        f"name one of the objects in {path}, as in {path}:{next(iter(choices))}; it has {', '.join(choices)}"
    )
