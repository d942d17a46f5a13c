"""Results as tables of text and of HTML, and plots that fit a paper."""

import io
import re
import warnings
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from typer.testing import CliRunner

import sde_consensus as sc
from sde_consensus.cli.app import app
from sde_consensus.display.blocks import TextTable
from sde_consensus.display.text import as_text
from tests.problems import preconditioned

HOSTILE = "<b>$a$</b> & co"
WORDS = st.text("abcdefgh0123.", min_size=1, max_size=24)
CELLS = st.lists(WORDS, min_size=1, max_size=5).map(" ".join)


@pytest.fixture(scope="module")
def report():
    return sc.decay(preconditioned(sc.example_problem()), t_end=12.0, dt=0.02, paths=32)


class Cells(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags = set()
        self.text = ""
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@given(st.integers(2, 9).flatmap(lambda count: st.lists(st.lists(CELLS, min_size=count, max_size=count), min_size=2)))
def test_a_table_fits_80_columns_and_keeps_every_word_whole(rows):
    text = as_text([TextTable(rows[0], rows[1:])])
    assert max(map(len, text.splitlines())) <= 80
    assert {word for word in text.split() if "─" not in word} == {
        word for row in rows for word in " ".join(row).split()
    }


def test_results_show_themselves_as_tables(report):
    certificate = sc.certify(report.sde)
    sweep = sc.sweep(report.sde, over={"sigma": [0.1]}, t_end=0.1, dt=0.1, monitors=[sc.Distance()])
    expected = {
        report: "Proposition 3.9, corrected",
        report.checks: "Tight bound (not in the paper)",
        report["continuous"]: f"{certificate.rate:.4g}",
        report.dynkin: report.dynkin.reason,
        report.run: f"{report.run.mean('V')[-1]:.4g}",
        certificate: f"{certificate.floor:.4g}",
    }
    for result, words in [*expected.items(), (sweep, "sigma = 0.1")]:
        shown = Cells(result)
        assert "table" in shown.tags and words in shown.text


def test_users_text_stays_text_in_a_notebook():
    sde = sc.SDE(lambda t, y: -y, lambda t, y: 0.1, [1.0], noise="additive")
    run = sc.simulate(sde, t_end=0.1, dt=0.1, monitors=[sc.Observable(HOSTILE, lambda state: state.y.sum())])
    shown = Cells(run)
    assert HOSTILE in shown.text and "b" not in shown.tags
    assert "$a$" not in run._repr_html_()


def test_a_corrected_form_is_never_shown_as_the_papers(report):
    texts = [text.get_text() for text in report.plot().findobj(matplotlib.text.Text)]
    for line in [*str(report).splitlines(), *texts]:
        assert "Proposition 3.9" not in line or "Proposition 3.9, corrected" in line
    assert report.to_dict()["corrected"] and report["continuous"].result == "Proposition 3.9"
    assert "corrected" not in sc.check_decay(report.run, rate=0.1, dynkin=False).title


def test_verify_gives_both_counts_first_and_the_detail_on_request():
    brief = CliRunner().invoke(app, ["verify", "3.5", "3.6"]).stdout
    assert brief.splitlines()[2] == "Summary: holds: 2 (1 in a corrected form); printed forms that fail: 1"
    assert re.search(r"Lemma 3.6, corrected +holds +fails", brief) and "Measured" not in brief
    assert "Measured" in CliRunner().invoke(app, ["verify", "3.6", "--detail"]).stdout
    assert sc.verify(results="3.6")["3.6"].plot().axes[0].get_title() == "Lemma 3.6, corrected: holds"


@pytest.mark.parametrize("font", ["cmr10", "STIXGeneral"])
def test_no_glyph_is_missing_from_a_serif_font(report, font):
    style = {"font.family": "serif", "font.serif": [font], "axes.formatter.use_mathtext": True}
    with matplotlib.rc_context(style), warnings.catch_warnings(action="error"):
        figure = report.plot()
        figure.savefig(io.BytesIO(), format="svg")
        assert figure.axes[0].title.get_fontname() == font
        sc.verify(results="3.5")["3.5"].plot().savefig(io.BytesIO(), format="svg")
        report.run.plot("V", label="σ₁ ≥ ‖x‖").savefig(io.BytesIO(), format="svg")


def test_a_plot_takes_the_users_sizes_and_colours(report):
    style = {"font.size": 7, "legend.fontsize": 6, "axes.prop_cycle": matplotlib.cycler(color=["#112233", "#445566"])}
    with matplotlib.rc_context(style):
        axes = report.plot().axes[0]
    assert (axes.title.get_fontsize(), axes.get_legend().get_texts()[0].get_fontsize()) == (7, 6)
    assert axes.lines[0].get_color() == "#112233"


def test_at_column_width_the_legend_stays_inside_and_clear_of_the_curves(report):
    figure = Figure(figsize=(3.3, 2.6), layout="constrained")
    axes = figure.subplots()
    report.plot(ax=axes)
    figure.draw_without_rendering()
    legend = axes.get_legend().get_window_extent()
    assert axes.bbox.x0 <= legend.x0 and legend.x1 <= axes.bbox.x1 and legend.y1 <= axes.bbox.y1
    for line in axes.lines:
        assert legend.count_contains(axes.transData.transform(line.get_xydata())) == 0


@pytest.mark.parametrize(("label", "shown"), [(r"$\sigma_1$", r"$\sigma_1$"), (r"$\nonsense$", r"\$\nonsense\$")])
def test_a_label_may_hold_mathtext(report, label, shown):
    figure = report.run.plot("V", label=label)
    figure.draw_without_rendering()
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == shown


def test_a_pdf_embeds_truetype_and_a_files_name_stays_literal(tmp_path):
    graph = tmp_path / "$x$.txt"
    graph.write_text("0 1\n1 2\n2 0\n")
    command = ["decay", "--graph", str(graph), "--t-end", "4", "--paths", "16", "--out", str(tmp_path), "--format"]
    assert CliRunner().invoke(app, [*command, "pdf"]).exit_code == 0
    pdf = (tmp_path / "decay.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and not (tmp_path / "decay.png").exists()
    assert matplotlib.rcParams["pdf.fonttype"] == matplotlib.rcParamsDefault["pdf.fonttype"]

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        result = CliRunner().invoke(app, [*command, "svg"])
    assert "on $x$.txt</text>" in (tmp_path / "decay.svg").read_text()
    assert "From an earlier run" in result.stderr


def test_help_groups_the_options():
    sections = re.split(r"^(?=\S.*:$)", CliRunner().invoke(app, ["decay", "--help"]).stdout, flags=re.MULTILINE)
    by_heading = dict(section.split(":\n", 1) for section in sections[1:])
    assert "--graph " in by_heading["The network"] and "--sigma" in by_heading["The dynamics and their noise"]
    assert "--format" in by_heading["Where results go"] and "--help" in by_heading["Other options"]


def test_the_papers_problem():
    problem = sc.paper_problem("simplex", network=sc.graph_family("ring", 3))
    singular_values = np.linalg.svd(problem.objective.A, compute_uv=False)
    assert problem.objective.A.shape == (3, 75, 50) and problem.domain == "simplex"
    np.testing.assert_allclose(singular_values[:, 0] / singular_values[:, -1], 2)
    ill = sc.paper_problem(ill_conditioned=True, network=problem.network)
    assert np.array_equal(ill.objective.A, np.abs(problem.objective.A)) and (ill.objective.b >= 0).all()
    assert sc.paper_problem().network.edges == 60 * 59 // 2


def test_the_ito_study_shows_a_coordinate_that_the_correction_changes():
    # The last coordinate of x* is zero, and there the three curves would coincide.
    b = np.tile([3.0, 3.0, -20.0], (2, 1))
    problem = sc.Problem(sc.LeastSquares(np.tile(np.eye(3), (2, 1, 1)), b), sc.graph_family("path", 2), "simplex")
    sample = sc.ito_study(sc.EPISMD(problem, sc.Entropy(), sigma=1.0), dt=0.005, levels=2, paths=2).sample
    assert sample["z"][-1] > 0.01
    assert np.abs(sample["uncorrected"] - sample["z"]).max() > 2 * np.abs(sample["corrected"] - sample["z"]).max()
