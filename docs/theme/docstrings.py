"""A Griffe extension that turns the docstrings' plain-text mathematics into Markdown."""

import re

import griffe

_CODE = re.compile(r"(`[^`]*`)")
_REPLACEMENTS = (
    (r"\*", r"\\*"),  # x* and Φ* would start an emphasis
    (r"\$", r"\\$"),
    (r"\^\{([^}]*)\}", r"<sup>\1</sup>"),
    (r"(?<![A-Za-z_])([^\W\d_])_([^\W_]|max|min|∞)(?![A-Za-z_])", r"\1<sub>\2</sub>"),
    ("s\N{COMBINING LOW LINE}", r"$\\underline{s}$"),
    ("s\N{COMBINING MACRON}", r"$\\overline{s}$"),
)


def _markdown(prose: str) -> str:
    for pattern, replacement in _REPLACEMENTS:
        prose = re.sub(pattern, replacement, prose)
    return prose


class Mathematics(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            pieces = _CODE.split(obj.docstring.value)
            obj.docstring.value = "".join(each if each.startswith("`") else _markdown(each) for each in pieces)
