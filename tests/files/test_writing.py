import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sde_consensus.files import printable, write_csv


@given(st.lists(st.floats(), min_size=1))
def test_floats_keep_every_bit(save, values):
    write_csv(path := save(), {"x": np.array(values)})
    np.testing.assert_array_equal(np.loadtxt(path, skiprows=1, ndmin=1), values)


def test_text_is_never_a_formula(save):
    write_csv(
        path := save(), {"=name": ["=1+1", " @a", "-b", "\t=c", "a;=b", "-1", "Köln, $x$", None], "n": range(-8, 0)}
    )
    with path.open(encoding="utf-8", newline="") as stream:
        names, numbers = zip(*csv.reader(stream), strict=True)
    assert names == ("'=name", "'=1+1", "' @a", "'-b", r"\t=c", "a;'=b", "-1", "Köln, $x$", "")
    assert numbers[1] == "-8"


def test_columns_of_unequal_length_are_refused(save):
    with pytest.raises(ValueError, match="same length"):
        write_csv(save(), {"a": [1], "b": []})


def test_printable_spells_out_control_characters_only():
    assert printable("\x1b[2J\x9b\u202e\n[red] Köln 北") == r"\x1b[2J\x9b\u202e\n[red] Köln 北"
