"""Split a graph's text into cells, allowing for the ways in which networkx and KONECT write it."""

import re

from .edges import Request
from .grid import SPACE, CellGrid, split_text

NETWORKX_STAMP = "# GMT "  # starts a comment in what networkx.write_adjlist writes
_ATTRIBUTES = r"\{('.*)?\}"  # {} or {'weight': 2}
_TUPLE = r"\((?:[^()\n]++|\([^()\n]*+\))*+\)"  # (0, 1) or ((0, 1), 2)


def split_graph_text(text: str, asked: Request, notices: list[str]) -> CellGrid:
    """The cells of a list or a matrix. networkx quotes no names, and ends each line with a dict of attributes."""
    start = text[:10_000]
    delimiter = asked.delimiter or None
    weight_name = asked.weight_names[0]

    last_line = text.rstrip().rpartition("\n")[2]
    attributes = re.search(rf"(?P<delimiter>[ \t,;|]){_ATTRIBUTES}$", last_line)
    if attributes:
        text = _weights_for_attributes(text, weight_name)
        delimiter = delimiter or attributes["delimiter"]

    has_tuples = re.search(r"(?m)(^|\) )\([^()\n]*, ", start)
    if has_tuples and '"' not in text:
        text = re.sub(_TUPLE, r'"\g<0>"', text)  # in quotes, each is one cell

    if delimiter is None and _is_split_at_blanks(text, start):
        delimiter = SPACE
    grid = split_text(text, delimiter, notices)

    if attributes:
        if grid.delimiter == SPACE and grid.extents.max() > 3:
            raise grid.refusal("networkx wrote names that hold blanks", "Have it write them with delimiter='\\t'")
        # What the columns hold is known, so name them as a comment above the first row would.
        grid.preamble.append(grid.delimiter.join(["source", "target", weight_name]))
    return grid


def _weights_for_attributes(text: str, weight_name: str) -> str:
    """`text` with the dict at the end of each line replaced by the weight in it, or by nan."""
    entry = re.compile(rf"(?i)'{re.escape(weight_name)}': (?:np\.\w+\()?([^,)}}]+)")  # 2.0 or np.float64(2.0)

    def weight(attributes: re.Match[str]) -> str:
        found = entry.search(attributes[0])
        return found[1] if found else "nan"

    return re.sub(rf"(?m){_ATTRIBUTES} *$", weight, text)


def _is_split_at_blanks(text: str, start: str) -> bool:
    """Whether blanks separate the cells, although tabs or commas might be taken for the delimiter."""
    if "\n" + NETWORKX_STAMP in start:
        return True
    # KONECT's files mix spaces with tabs.
    if "\t" in text and re.search(r"(?m)^[0-9]++ ++[0-9]++[0-9.\t ]*+$", start):
        return True
    if '"' in start:
        return False
    # A first word such as Paris,FR that comes back as a second word is a name.
    firsts_with_comma = re.findall(r"(?m)^(?![0-9]++,\D)([^\s,]++,\S++) ", start)
    seconds = re.findall(r"(?m)^\S++ (\S++)", start)
    return not set(firsts_with_comma).isdisjoint(seconds)
