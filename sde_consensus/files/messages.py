"""The wording that errors and notices share."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

# Control codes, line separators, the marks that reorder text on screen, and surrogates, which cannot be encoded.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
DROP = "--drop-column NAME (drop_columns=[NAME])"


def printable(text: object) -> str:
    """Return `text` with terminal control characters, line breaks included, spelled out as escapes."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def quote(text: object) -> str:
    """Users' text, made short and safe for a message."""
    shown = str(text)
    if len(shown) > 60:
        shown = shown[:57] + "..."
    return f"'{printable(shown)}'"


def listing(items: Sequence[object], most: int = 5) -> str:
    """The first few of `items`, quoted."""
    shown = ", ".join(map(quote, items[:most]))
    if len(items) > most:
        return f"{shown} and {len(items) - most:,} more"
    return shown


def plain(name: str) -> str:
    """A name without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def count(number: int, noun: str) -> str:
    """'1 edge', '2 edges'."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def switch(keyword: str) -> str:
    """An option without a value, as the command line and Python spell it."""
    return f"--{keyword.replace('_', '-')} ({keyword}=True)"


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start every refusal with the name of the file."""
    try:
        yield
    except ValueError as error:
        raise ValueError(printable(f"{source}: {error}")) from error.__cause__
    except MemoryError:
        raise ValueError(printable(f"{source}: It does not fit in memory. Use a smaller file.")) from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Guard a call into a library, which may raise or warn in any way on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except MemoryError:
        raise
    except Exception as error:
        cause = str(error.__cause__ or error).partition("\n")[0][:200]
        raise ValueError(f"It cannot be read as {kind} ({cause}). Save or fetch it again.") from error
