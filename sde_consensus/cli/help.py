"""A command's --help, with its options under the headings of their groups."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Protocol

from typer.core import TyperCommand

_OTHER = "Other options"


class _Formatter(Protocol):
    """What is used of Click's formatter. Typer brings a private copy of Click in some releases, and not in others."""

    def section(self, name: str) -> AbstractContextManager[None]: ...

    def write_dl(self, rows: list[tuple[str, str]]) -> None: ...


def grouped_help(headings: Mapping[str, str]) -> type[TyperCommand]:
    """The class of a command whose parameters, by name, stand under these `headings`."""

    class Grouped(TyperCommand):
        def format_options(self, ctx: object, formatter: _Formatter) -> None:
            sections: dict[str, list[tuple[str, str]]] = {}
            for parameter in self.get_params(ctx):  # type: ignore[arg-type]
                record = parameter.get_help_record(ctx)  # type: ignore[arg-type]
                if record is not None:
                    sections.setdefault(headings.get(parameter.name or "", _OTHER), []).append(record)
            for heading, records in sections.items():
                with formatter.section(heading):
                    formatter.write_dl(records)

    return Grouped
