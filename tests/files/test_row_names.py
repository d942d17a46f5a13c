"""A column that numbers or names the rows is never fitted without a word."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sde_consensus.files import read_table, split_table

CASE = Path(__file__).with_name("cases") / "row_names_header.csv"
DOSE = [0.5, 2.0, 1.5, 4.0, 3.5]


def headed(name, cells="2 3 5 6 9"):
    frame = pd.read_csv(CASE).drop(columns="row.names")
    frame.insert(0, name, cells.split())
    return frame


def test_row_names_with_gaps_do_not_change_the_slope():
    shards = split_table(read_table(CASE, target="response"), ["one"])
    slope, _ = shards.original_units(np.linalg.lstsq(shards.A[0], shards.b[0])[0])
    assert slope == pytest.approx(1.936, abs=5e-4)


WRITTEN = ["row.names", "Row.names", "rownames", "row_names", "Unnamed: 0", "...1", "__index_level_0__"]
NAMED_AS_IDS = ["index", "level_0", "Row", "row number", "Obs", "No.", "S.No", "Nr", "patient_id", "PassengerId", "ID"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [(name, "9 3 5 6 2") for name in WRITTEN + NAMED_AS_IDS]
    + [("row.names", "1 1.1 4 4.1 7"), ("rownames", "a b c d e"), ("Unnamed: 0", "0 1 2 0 1"), ("id", "7 NA 2 9 4")],
)
def test_an_index_is_left_out_of_a_file_and_of_a_frame(save, name, cells):
    frame = headed(name, cells)
    for source in (frame, save(frame.to_csv(index=False))):
        table = read_table(source, target="response")
        assert table.features.T.tolist() == [DOSE]
        assert f"Left out column '{name}'" in " ".join(table.notices)


def test_the_notice_says_how_to_keep_it():
    assert "--keep-column" in read_table(CASE, target="response").notices[0]
    table = read_table(CASE, target="response", keep_columns=["row.names"])
    assert table.features.T.tolist() == [[2, 3, 5, 6, 9], DOSE]


@pytest.mark.parametrize(("name", "cells"), [("X", "2 3 5 6 9"), ("year", "1 4 5 8 9"), ("index", "0 1 2 0 1")])
def test_what_may_be_an_index_is_fitted_with_a_notice(name, cells):
    table = read_table(headed(name, cells), target="response")
    assert table.feature_names == (name, "dose")
    assert "--drop-column" in table.notices[0]
    assert not any("is a feature" in each for each in read_table(headed(name, cells), drop_columns=[name]).notices)


@pytest.mark.parametrize("name", ["acid", "NO", "obs", "index"])
def test_a_measurement_with_such_a_name_is_fitted(name):
    frame = headed(name, "9 3 5 6 2")[["dose", name, "response"]]
    table = read_table(frame, target="response")
    assert (table.feature_names, table.notices) == (("dose", name), ())
