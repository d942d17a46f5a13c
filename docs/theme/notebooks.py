"""A MkDocs hook that shows each notebook, with its stored outputs, as a page whose links are checked like any other."""

import html
import re

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


class _Notebook(File):
    def is_documentation_page(self) -> bool:
        return True


def _shown(output: nbformat.NotebookNode) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return f'<img alt="The plot of the cell above" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return data["text/html"].replace(' border="1" class="dataframe"', "")  # the theme styles only plain tables
    text = output.get("text") or data.get("text/plain") or "\n".join(output.get("traceback", []))
    return f"<pre><code>{html.escape(_COLOUR_CODE.sub('', text))}</code></pre>"


def _markdown(cell: nbformat.NotebookNode) -> str:
    if cell.cell_type != "code":
        return cell.source
    outputs = (f'<div class="output">{_shown(output)}</div>' for output in cell.outputs)
    return "\n\n".join([f"```python\n{cell.source}\n```", *outputs])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for file in [each for each in files if each.src_uri.endswith(".ipynb")]:
        files.remove(file)
        files.append(_Notebook(file.src_uri, file.src_dir, file.dest_dir, config.use_directory_urls))
    return files


def on_page_read_source(page: Page, **_: object) -> str | None:
    if not isinstance(page.file, _Notebook):
        return None
    notebook = nbformat.reads(page.file.content_string, as_version=4)
    return "\n\n".join([*map(_markdown, notebook.cells), f"To run this page, open `docs/{page.file.src_uri}`."])
