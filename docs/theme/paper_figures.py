"""A MkDocs hook that takes `paper_figures/`, which lies beside `docs/`, into the site."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in sorted(Path(config.docs_dir).with_name("paper_figures").glob("[!.]*.*")):
        files.append(File.generated(config, f"paper_figures/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """The links are written for the repository, where neither folder holds the other."""
    return markdown.replace("../paper_figures/", "paper_figures/").replace("](../docs/", "](../")
