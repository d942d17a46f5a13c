"""A MkDocs hook that turns LaTeX into MathML, which browsers show with no script and no network."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

_FORMULA = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.DOTALL)
_TYPOGRAPHY = (
    (r"<mo>(&#x02016;|&#x0007C;)</mo>", r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>'),  # norms
    (r"<mi>(&#x02AAF;|&#x02AB0;)</mi>", r"<mo>\1</mo>"),  # the order of matrices
    (r"<msup>(<mi>\w</mi><mi>&#x02032;</mi>)</msup>", r"<mrow>\1</mrow>"),  # a prime is raised already
    (r"<mo>&#x0002A;</mo>", "<mo>&#x02217;</mo>"),  # and so is the star of a keyboard
    (r"(<mo>&#x0003D;</mo>)<mo>&#x02212;", r'\1<mo form="prefix">&#x02212;'),  # a sign, and no difference
    (r"<mo>(&#x02207;)</mo>", r'<mi mathvariant="normal">\1</mi>'),  # nabla
)


def _mathml(formula: re.Match[str]) -> str:
    tag, latex = formula[1], html.unescape(formula[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if "\\" in mathml:  # the converter passes on what it does not know
        raise PluginError(f"unknown LaTeX command in {latex!r}")
    for pattern, replacement in _TYPOGRAPHY:
        mathml = re.sub(pattern, replacement, mathml)
    return f'<{tag} class="formula">{mathml}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    return _FORMULA.sub(_mathml, content)
