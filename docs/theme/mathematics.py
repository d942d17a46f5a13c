"""A MkDocs hook that turns LaTeX into MathML, which browsers show with no script and no network."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

_FORMULA = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.DOTALL)


def _mathml(formula: re.Match[str]) -> str:
    tag, latex = formula[1], html.unescape(formula[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if "\\" in mathml:  # the converter passes on what it does not know
        raise PluginError(f"unknown LaTeX command in {latex!r}")
    return f'<{tag} class="formula">{mathml}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return _FORMULA.sub(_mathml, content)
