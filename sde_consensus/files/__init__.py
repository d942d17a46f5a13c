"""Read graphs and tables from the files that people have, and write CSV files that are safe to open.

Bad input raises `ValueError` with its cause and remedy. Whatever is merged, left out or assumed is told in `.notices`.
"""

from .graph import GRAPH_FORMATS, GraphFile, read_graph
from .messages import printable
from .shards import Shards, split_table
from .table import Table, read_table
from .writing import write_csv

__all__ = [
    "GRAPH_FORMATS",
    "GraphFile",
    "Shards",
    "Table",
    "printable",
    "read_graph",
    "read_table",
    "split_table",
    "write_csv",
]
