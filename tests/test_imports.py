"""Imports point one way. The source is parsed, so deferred and type-only imports count too."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]


def import_graph(root, packages):
    """An edge leads from each module of `packages` to each of their modules that it imports, anywhere in its source."""
    files = {}
    for package in packages:
        for file in (root / package).rglob("*.py"):
            name = ".".join(file.relative_to(root).with_suffix("").parts)
            files[name.removesuffix(".__init__")] = file

    graph = nx.DiGraph()
    graph.add_nodes_from(files)
    for module, file in files.items():
        package = ".".join(file.parent.relative_to(root).parts)
        for target in imported_by(file, package, files):
            # The packages on the way to a module are run too, but for those that the importer is already inside.
            entered = enclosing(target) - enclosing(module) - {module}
            for reached in {target, *entered} & files.keys():
                graph.add_edge(module, reached)
    return graph


def imported_by(file, package, modules):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                submodule = f"{source}.{alias.name}"
                yield submodule if submodule in modules else source


def enclosing(module):
    """The packages around a module: "a" and "a.b" for "a.b.c"."""
    parts = module.split(".")
    return {".".join(parts[:length]) for length in range(1, len(parts))}


def circles(graph):
    """The groups of modules in which each imports every other, directly or not."""
    groups = nx.strongly_connected_components(graph)
    return sorted(sorted(group) for group in groups if len(group) > 1)


@pytest.fixture(scope="module")
def graph():
    return import_graph(ROOT, ["integrators", "sde_consensus"])


def test_there_is_no_import_circle(graph):
    assert graph.has_edge("sde_consensus.runs.run", "sde_consensus.plots.run")  # a deferred import is seen
    assert circles(graph) == []


def test_the_package_itself_imports_only_what_imports_nothing(graph):
    # Its other names load on first use, so `import sde_consensus` in one of its modules closes no circle.
    reached = nx.descendants(graph, "sde_consensus")
    assert reached == {"sde_consensus.version", "sde_consensus.limits"}


def test_plots_and_tables_know_no_result(graph):
    plots = {module for module in graph if module.startswith("sde_consensus.plots")}
    files = {module for module in graph if module.startswith("sde_consensus.files")}
    assert nx.node_boundary(graph, plots) <= files
    assert not graph["sde_consensus.tables"]


def test_no_result_loads_matplotlib_or_pandas_before_it_is_asked_to():
    script = """
import sys
import sde_consensus as sc
sc.Run, sc.Sweep, sc.BoundsCheck, sc.DynkinCheck, sc.Comparison, sc.Verification, sc.BiasStudy, sc.ItoStudy, sc.Tuning
assert not {"matplotlib", "pandas"} & sys.modules.keys()
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("last_module", "expected"),
    [
        ("import os", []),
        ("import toy", []),
        ("import toy.a", [["toy.a", "toy.b", "toy.c"]]),
        ("from . import b", [["toy.b", "toy.c"]]),
        ("def later():\n    from toy.a import name", [["toy.a", "toy.b", "toy.c"]]),
        ("if TYPE_CHECKING:\n    from .b import Name", [["toy.b", "toy.c"]]),
        ("import toy.inner.leaf", [["toy.b", "toy.c", "toy.inner"]]),
    ],
)
def test_a_circle_is_found_however_it_is_closed(tmp_path, last_module, expected):
    sources = {
        "__init__.py": "",
        "a.py": "from toy import b",
        "b.py": "from toy.c import name",
        "c.py": last_module,
        "inner/__init__.py": "import toy.b",
        "inner/leaf.py": "",
    }
    (tmp_path / "toy" / "inner").mkdir(parents=True)
    for name, source in sources.items():
        (tmp_path / "toy" / name).write_text(source)
    assert circles(import_graph(tmp_path, ["toy"])) == expected
