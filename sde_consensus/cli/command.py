"""Turn a function into a command: groups of options in, exit status out."""

import contextlib
import dataclasses
import errno
import functools
import inspect
import logging
import math
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated

import typer

import sde_consensus as sc
from sde_consensus.cli.output import notify
from sde_consensus.runs.failure import WorkFailed, is_out_of_memory
from sde_consensus.runs.limits import Work, make_room

EXIT_STATUS = {"holds": 0, "violated": 1, "diverged": 1, "inconclusive": 3}
_BAD_INPUT, _WORK_FAILED, _INTERRUPTED = 2, 4, 130
_FAULTS_OF_THE_MACHINE = errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EFBIG, errno.ESTALE
_NO_CACHE = inspect.Parameter(
    "no_cache",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--no-cache", help="Neither keep nor reuse compiled programs.")],
)


def command(function: Callable[..., int], work: Work) -> Callable[..., None]:
    """Wrap `function`, which returns its exit status.

    A parameter annotated with a dataclass becomes one option for each field, so that commands can share options. Bad
    input becomes one message and exit status 2, and any other failure status 4, so that 1 is always a verdict.
    A command whose `work` compiles keeps its programs in the user's cache.
    """
    parameters = inspect.signature(function).parameters
    groups: dict[str, type] = {
        name: kind
        for name, each in parameters.items()
        if isinstance(kind := each.annotation, type) and dataclasses.is_dataclass(kind)
    }
    flat = [
        option.replace(kind=option.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for option in (inspect.signature(groups[name]).parameters.values() if name in groups else [parameter])
    ] + [_NO_CACHE] * work.compiles

    @functools.wraps(function)
    def run(**options: object) -> None:
        resume, is_kept = _way_to_resume(options), bool(options.get("checkpoint"))
        try:
            for name, group in groups.items():
                options[name] = group(**{field.name: options.pop(field.name) for field in dataclasses.fields(group)})
            make_room(work)
            if not options.pop(_NO_CACHE.name, True):
                sc.enable_cache()
            with _notes_shown():
                status = function(**options)
        except KeyboardInterrupt:
            _complain("Interrupted." + resume * is_kept)
            status = _INTERRUPTED
        except Exception as error:
            message, status = _account(error)
            _complain(f"Error: {message.rstrip('.')}.{resume}" if status == _WORK_FAILED else f"Error: {message}")
        raise typer.Exit(status)

    vars(run).update(__signature__=inspect.Signature(flat))
    run.__annotations__ = {option.name: option.annotation for option in flat}
    return run


def check_positive(flag: str, value: float | None) -> None:
    """Refuse an option that is given, and is not a finite positive number."""
    if value is not None and not 0 < value < math.inf:
        raise ValueError(f"{flag} must be positive, got {value:g}")


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notify([record.getMessage()])


@contextlib.contextmanager
def _notes_shown() -> Iterator[None]:
    """Print what the library logs as the command's own notes."""
    logger, handler = logging.getLogger("sde_consensus"), _Notes()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _account(error: Exception) -> tuple[str, int]:
    """The message and the exit status."""
    if isinstance(error, WorkFailed):
        return str(error), _WORK_FAILED
    if isinstance(error, OSError) and error.errno != errno.ENOMEM:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return message, _WORK_FAILED if error.errno in _FAULTS_OF_THE_MACHINE else _BAD_INPUT
    if is_out_of_memory(error):
        return "the work ran out of memory; free some, or use fewer paths or a smaller problem", _WORK_FAILED
    if isinstance(error, ValueError):
        return str(error), _BAD_INPUT
    traceback.print_exception(error)  # a fault in our code or the user's, which nobody could find without it
    return f"the work stopped on an unexpected {type(error).__name__}, shown above", _WORK_FAILED


def _way_to_resume(options: Mapping[str, object]) -> str:
    if "checkpoint" not in options:
        return ""
    if options["checkpoint"] is None:
        return " With --checkpoint DIR, a repeated command resumes where it stopped."
    return f" Repeat the same command to resume from {options['checkpoint']}."


def _complain(message: str) -> None:
    from sde_consensus.files import printable

    print(printable(message), file=sys.stderr)
