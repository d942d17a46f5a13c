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
from sde_consensus.files.messages import printable
from sde_consensus.limits import Work, make_room, process_limits
from sde_consensus.runs.failure import WorkFailed, is_out_of_memory

EXIT_STATUS = {"holds": 0, "violated": 1, "diverged": 1, "inconclusive": 3}
_BAD_INPUT = 2
_WORK_FAILED = 4
_INTERRUPTED = 130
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
    groups: dict[str, type] = {}
    flags: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[name] = kind
            flags.extend(inspect.signature(kind).parameters.values())
        else:
            flags.append(parameter)
    if work.compiles:
        flags.append(_NO_CACHE)

    def call(options: dict[str, object]) -> int:
        no_cache = options.pop(_NO_CACHE.name, False)
        arguments = _grouped(options, groups)
        make_room(work)  # before anything loads JAX
        if work.compiles and not no_cache:
            sc.enable_cache()
        with _notes_shown():
            return function(**arguments)

    @functools.wraps(function)
    def run(**options: object) -> None:
        try:
            status = call(dict(options))
        except KeyboardInterrupt:
            message = "Interrupted."
            if options.get("checkpoint"):
                message += _way_to_resume(options)
            _complain(message)
            status = _INTERRUPTED
        except Exception as error:
            message, status = _account(error)
            if status == _WORK_FAILED:
                message = f"{message.rstrip('.')}.{_way_to_resume(options)}"
            _complain(f"Error: {message}")
        raise typer.Exit(status)

    # Typer reads the options from these two. As keywords, they may come in any order, with defaults or without.
    keywords = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def headings(function: Callable[..., int]) -> dict[str, str]:
    """For each option that belongs to a group, the group's heading, which is its docstring."""
    found: dict[str, str] = {}
    for parameter in inspect.signature(function).parameters.values():
        if dataclasses.is_dataclass(group := parameter.annotation):
            heading = (group.__doc__ or "").rstrip(".")
            found |= {field.name: heading for field in dataclasses.fields(group)}
    return found


def _grouped(options: Mapping[str, object], groups: Mapping[str, type]) -> dict[str, object]:
    """`options`, with the fields of each group gathered into an object under the group's name."""
    rest = dict(options)
    gathered = {}
    for name, group in groups.items():
        fields = {field.name: rest.pop(field.name) for field in dataclasses.fields(group)}
        gathered[name] = group(**fields)
    return rest | gathered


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
    logger = logging.getLogger("sde_consensus")
    handler = _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _account(error: Exception) -> tuple[str, int]:
    """The message and the exit status."""
    if isinstance(error, WorkFailed):
        return str(error), _WORK_FAILED
    if isinstance(error, OSError) and error.errno != errno.ENOMEM:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        if error.errno in _FAULTS_OF_THE_MACHINE:
            return message, _WORK_FAILED
        return message, _BAD_INPUT
    if is_out_of_memory(error):
        return _lack_of_memory(), _WORK_FAILED
    if isinstance(error, ValueError):
        return str(error), _BAD_INPUT
    traceback.print_exception(error)  # a fault in our code or the user's, which nobody could find without it
    return f"the work stopped on an unexpected {type(error).__name__}, shown above", _WORK_FAILED


def _lack_of_memory() -> str:
    limits = " and ".join(map(str, process_limits()))
    if limits:
        return f"the work ran out of memory under {limits}; allow more, or use fewer paths or a smaller problem"
    return "the work ran out of memory; free some, or use fewer paths or a smaller problem"


def _way_to_resume(options: Mapping[str, object]) -> str:
    if "checkpoint" not in options:  # this command keeps none
        return ""
    if options["checkpoint"] is None:
        return " With --checkpoint DIR, a repeated command resumes where it stopped."
    return f" Repeat the same command to resume from {options['checkpoint']}."


def _complain(message: str) -> None:
    print(printable(message), file=sys.stderr)
