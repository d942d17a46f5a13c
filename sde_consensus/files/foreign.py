"""Formats that are not read, and how to convert each to one that is."""

import re

from .grid import CellGrid
from .messages import count
from .metis import Metis

PICKLED = (
    "It holds pickled objects, which are never loaded, since they could run code. If you trust it, load it in Python, "
    "and save it with numpy.save (an array of numbers), scipy.sparse.save_npz, networkx.write_graphml or "
    "DataFrame.to_csv."
)
_COMMENTS = r"(\s++|%.*+)*+"


def _awk(program: str, columns: str = "source target") -> str:
    """A command that lists edges below a header, which leaves no doubt of how to read the list."""
    return f"""awk 'BEGIN {{print "{columns}"}} {{sub(/\\r/, "")}} {program}'"""


_SNDLIB_LINKS = _awk('/^[)]/ {on = 0} on && $2 == "(" {print $3, $4} /^LINKS/ {on = 1}')
# The eleventh column of a branch is its status.
_MATPOWER_BRANCHES = _awk(r'sub(/(^|.*[. ])branch *= *\[/, "") {on = 1} on && $11 + 0 {print $1, $2} /]/ {on = 0}')

# How each format starts, and what to say of it.
_SIGNATURES = {
    r"\s*+\?SNDlib": f"an SNDlib network. List its links with `{_SNDLIB_LINKS} FILE > edges.txt`",
    rf"{_COMMENTS}(function\s|mpc\.)(?s:.*?)\bbranch\s*+=\s*+\[": (
        "a MATPOWER case. List the branches that are in service with "
        rf"`sed 's/%.*//' FILE | tr ';,\t' '\n  ' | {_MATPOWER_BRANCHES} > edges.txt`"
    ),
    rf"{_COMMENTS}(function [][\w ,]++=|[\w.]++ *+= *+\[)": (
        "MATLAB code. Run it, and save the matrix with save('matrix.mat', 'NAME', '-v7')"
    ),
    rf"(?i){_COMMENTS}@relation\b": (
        "ARFF. To make it CSV, replace everything up to and including the @data line with "
        "one line of the attributes' names, separated by commas"
    ),
    r'\s*+(\{\s*+"|\[\s*+[\[{]|(strict\s++)?(di)?graph\b.*\{)': "JSON or DOT. Save it as CSV, or a graph as GraphML",
    r"(?i)\s*+<(\?xml|!|html)": "XML or HTML. Save it as CSV",
}


def refuse_foreign(text: str) -> None:
    """Name a format that its first lines give away."""
    for signature, advice in _SIGNATURES.items():
        if re.match(signature, text):
            raise ValueError(f"It looks like {advice}.")


def refuse_sif(grid: CellGrid, suffix: str) -> None:
    """A row of SIF is a node, a kind of link such as pp or pd, and the node's neighbours."""
    second_cells = set(grid.cells[:1000, 1].tolist())
    has_kinds = grid.extents.max() > 2 and second_cells <= {"", "pp", "pd"}
    if suffix == "sif" or has_kinds:
        command = _awk(r'{for (i = 3; i <= NF; i++) print $1 "\t" $i}', r"source\ttarget")
        if grid.delimiter == "\t":
            command += r" FS='\t'"
        raise ValueError(
            "It looks like SIF, whose second column is a kind of link. "
            f"List its edges with `{command} FILE > edges.txt`."
        )


def metis_refusal(metis: Metis) -> ValueError:
    """The error that names METIS, with a command that suits this file's layout."""
    columns = "source target"
    fields = f"k - {2 - metis.base}, $i"
    step = 1
    if metis.has_weights:
        columns += " weight"
        fields += ", $(i + 1)"
        step = 2
    is_node = "!/[%#]/ && (k || NF) && k++"  # k counts the rows from the header on, empty ones too
    command = _awk(f"{is_node} {{for (i = {metis.skip + 1}; i <= NF; i += {step}) print {fields}}}", columns)

    remedy = f"List its edges with `{command} FILE > edges.txt`"
    if metis.isolated:
        remedy += f", which leaves out {count(metis.isolated, 'isolated node')}"
    return ValueError(
        f"It looks like METIS, in which row k lists the neighbours of node k. {remedy}; "
        "or if its rows are edges already, use --graph-format edgelist (format='edgelist')."
    )
