"""A MkDocs hook that fills the API page with the names in the package's stub, each under the folder that it is from."""

import ast
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

_PLACE = re.compile(r"<!-- public names of: (.*) -->")


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, **_: object) -> str:
    if page.file.src_uri != "api.md":
        return markdown
    stub = Path(config.docs_dir).with_name("sde_consensus") / "__init__.pyi"
    names: dict[str, list[str]] = {}
    for line in ast.parse(stub.read_text(encoding="utf-8")).body:
        if isinstance(line, ast.ImportFrom):
            names.setdefault(line.module.partition(".")[0], []).extend(each.name for each in line.names)

    def entries(place: re.Match[str]) -> str:
        listed = [name for folder in place[1].split() for name in names.pop(folder)]
        return "\n\n".join(f"::: sde_consensus.{name}" for name in sorted(listed, key=str.lower))

    markdown = _PLACE.sub(entries, markdown)
    if names:
        raise PluginError(f"docs/api.md has no place for the public names of: {' '.join(names)}")
    return markdown
