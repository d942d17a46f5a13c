"""Read graphs and tables from the files that people have, and write CSV files that are safe to open.

Bad input raises `ValueError` with its cause and remedy. Whatever is merged, left out or assumed is told in `.notices`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
