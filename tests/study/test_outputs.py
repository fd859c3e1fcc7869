"""Tables and plots, in which a label stays text."""

import csv
import io
import re

import pytest

from arjax import InputError, study

LABELS = ["=1+1", "_a $\\frac$ | <b>&%#^~{", "[x];-2"]


@pytest.fixture(scope="module")
def folder(keys, tmp_path_factory):
    methods = [{"name": "lq", "q": 1, "label": label} for label in LABELS]
    changes = {"methods": methods, "innovations": {"name": "normal", "label": "@$\\oops$ 東"}}
    path = tmp_path_factory.mktemp("outputs")
    study.run(study.Study(**keys | changes), path)
    return path


def test_csv_holds_no_formula(folder):
    rows = list(csv.DictReader(io.StringIO((folder / "summary.csv").read_text("utf-8"))))
    assert {row["method"] for row in rows} == {"'=1+1", LABELS[1], "[x];'-2"}
    assert rows[0]["innovations"].startswith("'@")
    assert min(float(row["bias"]) for row in rows) < 0


def test_markdown_renders_labels_as_they_were_written(folder):
    from markdown_it import MarkdownIt

    tokens = MarkdownIt().enable("table").parse((folder / "summary.md").read_text("utf-8"))
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text"}
    assert {*LABELS, "beta[1]"} <= {child.content for child in inline}


def test_latex_holds_only_our_own_commands(folder):
    latex = (folder / "summary.tex").read_text("utf-8")
    assert set(re.findall(r"\\([a-z]+)", latex)) <= {
        *("usepackage", "begin", "end", "caption", "toprule", "midrule", "bottomrule", "endhead"),
        *("beta", "phi", "sigma", "times", "textbackslash", "textbar", "textless", "textgreater"),
        *("textasciicircum", "textasciitilde"),
    }
    bare = re.sub(r"\\[&%$#{}_]", "", latex).splitlines()[1:]
    assert {line.count("&") for line in bare} == {0, 9}
    assert all(line.count("{") == line.count("}") and not {"%", "#"} & set(line) for line in bare)


def test_tables_round_to_the_monte_carlo_error(reference):
    row = reference.summary.iloc[0]
    assert 0.001 < row["rmse_mcse"] < 0.1
    value, error = re.search(r"\| (\S+) \((\S+)\) \|", reference.to_markdown(["rmse"])).groups()
    assert len(error.lstrip("0.")) == 2
    assert float(value) == round(row["rmse"], len(error) - 2)
    with pytest.raises(InputError, match="Did you mean 'rmse'"):
        reference.to_latex(["rmsee"])


def test_plots_are_written_and_show_the_numbers(folder):
    for name in ("boxes-0.png", "coverage-0.png"):
        assert (folder / "plots" / name).read_bytes().startswith(b"\x89PNG")
    results = study.load(folder)
    figure = results.plot_coverage()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == LABELS
    shown = figure.axes[0].collections[-1].get_offsets()[:, 1]
    assert list(shown) == list(results.summary.query("parameter == 'beta[1]'")["coverage"])

    box = results.plot_boxes().axes[0].patches[0]
    sample = results.estimates(0).query("parameter == 'beta[1]' and method == '=1+1'")["estimate"]
    quartiles = [box.get_y(), box.get_y() + box.get_height()]
    assert quartiles == pytest.approx(list(sample.quantile([0.25, 0.75])))
