import numpy as np
import pandas as pd
import pytest

from sde_consensus.files import read_table, split_table

NODES = ["a", "b", "c"]
FRAME = pd.DataFrame(np.random.default_rng(0).normal(5, [1, 100, 1], (11, 3)), columns=["u", "v", "y"])


def split(frame=FRAME, node_column=None, nodes=NODES, **options):
    return split_table(read_table(frame, target="y", node_column=node_column), nodes, **options)


def test_default_is_standardised_blocks_with_the_intercept_last():
    shards, features = split(), FRAME[["u", "v"]]
    assert [len(b) for b in shards.b] == [4, 4, 3]
    assert (shards.names, repr(shards)) == (("u", "v", "intercept"), "Shards(nodes=3, rows=11, dim=3)")
    np.testing.assert_allclose(np.vstack(shards.A), ((features - features.mean()) / features.std(ddof=0)).assign(one=1))
    np.testing.assert_array_equal(np.concatenate(shards.b), FRAME["y"])


@pytest.mark.parametrize("standardise", [True, False])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("way", ["blocks", "shuffled"])
def test_original_units_match_a_fit_to_the_raw_columns(standardise, intercept, way):
    shards = split(standardise=standardise, intercept=intercept, split=way)
    x = np.linalg.lstsq(np.vstack(shards.A), np.concatenate(shards.b))[0]
    raw = FRAME[["u", "v"]].assign(one=1.0) if intercept else FRAME[["u", "v"]]
    np.testing.assert_allclose(shards.original_units(x), np.linalg.lstsq(raw, FRAME["y"])[0])


def test_shuffling_follows_the_seed():
    first, again, other = (np.concatenate(split(split="shuffled", seed=seed).b).tolist() for seed in (1, 1, 2))
    assert first == again != other
    assert sorted(first) == sorted(FRAME["y"])


@pytest.mark.parametrize(("labels", "nodes"), [([*"cabcabCabca"], NODES), ([3, 1, 2] * 3 + [3, 1], ["1", "2", "3"])])
def test_split_by_column(labels, nodes):
    shards = split(FRAME.assign(site=labels), "site", nodes, split="column")
    assert [b.tolist() for b in shards.b] == [FRAME["y"][start::3].tolist() for start in (1, 2, 0)]


def test_constant_columns_are_left_out_unless_one_is_the_intercept():
    frame = FRAME.assign(zero=0.0, tenth=0.1, two=2.0)
    assert split(frame).notices == ("Left out 3 constant columns: 'zero', 'tenth', 'two'.",)
    assert split(frame, intercept=False).names == ("u", "v", "tenth")


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME[:2], {}, "2 rows but the graph has 3 nodes"),
        (FRAME, {"split": "column"}, "--node-column"),
        (FRAME, {"split": "random"}, "--split"),
        (FRAME, {"split": "shuffled", "seed": -1}, "--data-seed"),
        (FRAME[["y"]], {"intercept": False}, "--no-intercept"),
        (FRAME.assign(site=[*"abcabcabcaz"]), {"split": "column", "node_column": "site"}, "names 'z'"),
        (FRAME.assign(site=[*"abababababa"]), {"split": "column", "node_column": "site"}, "No row names.*'c'"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(ValueError, match=message):
        split(frame, **options)


def test_a_target_is_needed():
    with pytest.raises(ValueError, match=r"--target.*'u', 'v', 'y'"):
        split_table(read_table(FRAME), NODES)
