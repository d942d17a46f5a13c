import pytest


def test_a_graph_is_described_and_drawn(cli, tmp_path):
    (tmp_path / "g.csv").write_text("source,target\n$\\a$,[red]\n[red],東京\n東京,東京\n", encoding="utf-8")
    result = cli("inspect", "--graph", "g.csv", "--json", "--out", "pictures")
    assert (result.json["nodes"], result.json["edges"]) == (3, 2)
    assert result.json["algebraic_connectivity"] == pytest.approx(1 / 3)
    assert "self-loop" in result.stderr and (tmp_path / "pictures/graph.png").exists()
    assert "$\\a$, [red], 東京" in cli("inspect", "--graph", "g.csv").stdout


def test_a_table_is_described(cli, tmp_path):
    (tmp_path / "t.csv").write_text("a;b\n1,5;2\n2,5;7\n5;3\n")
    result = cli("inspect", "--data", "t.csv", "--json").json
    assert (result["rows"], result["columns"], result["means"]) == (3, 2, {"a": 3, "b": 4})
    assert "target" in cli("inspect", "--data", "t.csv", "--target", "B").stdout


def test_no_arguments_describe_the_built_in_graph(cli):
    assert "12 nodes" in cli("inspect").stdout


def test_a_large_graph_is_drawn(cli, data, tmp_path):
    result = cli("inspect", "--graph", data / "graphs/out.opsahl-powergrid", "--json", "--out", ".")
    assert result.json["algebraic_connectivity"] == pytest.approx(0.000119237, rel=1e-5)
    assert (tmp_path / "graph.png").exists()


def test_flags_settle_an_edge_list(cli, tmp_path):
    (tmp_path / "g.csv").write_text("year,seller,buyer,tonnes,price\n2020,a,b,1,7\n2020,b,c,1,9\n2021,c,d,1,8\n")
    refused = cli("inspect", "--graph", "g.csv")
    assert refused.exit_code == 2 and "'2020,a,b,1,7'" in refused.stderr and "--end-columns A B" in refused.stderr
    flags = "--end-columns seller 3 --weight-column tonnes --weights given --graph-header --graph-delimiter , --json"
    result = cli("inspect", "--graph", "g.csv", *flags.split()).json
    assert result["names"] == ["a", "b", "c", "d"]
    assert result["algebraic_connectivity"] == pytest.approx(2 - 2**0.5)
    assert cli("inspect", "--graph", "ring", "--end-columns", "1", "2").exit_code == 2
