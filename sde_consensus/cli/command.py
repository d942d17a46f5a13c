"""Turn a function into a command: groups of options in, exit status out."""

import dataclasses
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import typer

EXIT_STATUS = {"holds": 0, "violated": 1, "diverged": 1, "inconclusive": 3}
_BAD_INPUT, _INTERRUPTED = 2, 130


def command(function: Callable[..., int]) -> Callable[..., None]:
    """Wrap `function`, which returns its exit status.

    A parameter annotated with a dataclass becomes one option for each field, so that commands can share options. Bad
    input becomes one message and exit status 2.
    """
    parameters = inspect.signature(function).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if dataclasses.is_dataclass(each.annotation)
    }
    flat = [
        option.replace(kind=option.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for option in (inspect.signature(groups[name]).parameters.values() if name in groups else [parameter])
    ]

    @functools.wraps(function)
    def run(**options: Any) -> None:
        try:
            for name, group in groups.items():
                options[name] = group(**{field.name: options.pop(field.name) for field in dataclasses.fields(group)})
            status = function(**options)
        except (ValueError, OSError, MemoryError) as error:
            from sde_consensus.files import printable

            is_file = isinstance(error, OSError) and error.filename
            message = f"{error.filename}: {error.strerror}" if is_file else str(error) or "out of memory"  # type: ignore[union-attr]
            print(f"Error: {printable(message)}", file=sys.stderr)
            status = _BAD_INPUT
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            status = _INTERRUPTED
        raise typer.Exit(status)

    vars(run).update(__signature__=inspect.Signature(flat))
    run.__annotations__ = {option.name: option.annotation for option in flat}
    return run
