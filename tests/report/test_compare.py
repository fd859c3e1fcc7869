"""Side-by-side tables, in which a user's names stay text."""

import copy
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt

import arjax
from arjax.text import printable
from tests.support.series import arrays, yearly

NAME = "<b>a|b</b> & $x_1$ *50%* [u](v) \\input{z} #~^\x1b[2J\n"


@pytest.fixture(scope="module")
def named():
    frame = yearly().assign(one=1.0).rename(columns={"x": NAME, "y": NAME[::-1]})
    return arjax.fit(frame[NAME[::-1]], frame[["one", NAME]])


def cells(html):
    rows = ElementTree.fromstring(html).iter("tr")
    return [[cell.text or "" for cell in row] for row in rows]


def test_parameters_line_up_across_models():
    frame = yearly()
    first, second = arjax.fit("y ~ x", frame, ar=2), arjax.fit("y ~ year", frame)
    both = arjax.compare(first, second)
    table = both.to_frame()
    assert table.index.tolist() == ["Intercept", "x", "year", "phi[1]", "phi[2]", "sigma2"]
    assert table["(2) normal", "se"].dropna().equals(second.se)
    assert np.isnan(table.loc["year", ("(1) normal", "estimate")])
    lines = [line.split() for line in str(both).splitlines()]
    assert ["x", f"{first.beta[1]:.3f}"] in lines
    assert ["Rows", "used", "58", "59"] in lines
    assert "do not compare" in both.to_text()
    assert "do not compare" not in arjax.compare([second, arjax.fit("y ~ x", frame)]).to_text()


def test_a_restricted_likelihood_compares_only_with_its_like():
    reml, exact = (arjax.fit("y ~ x", yearly(), method=method) for method in ("reml", "exact"))
    unbiased = copy.copy(reml)  # Its limit, which saves compiling it.
    unbiased.method = arjax.Minqe(unbiased=True)
    assert "do not compare" in arjax.compare(exact, unbiased).to_text()
    assert "do not compare" not in arjax.compare(reml, unbiased).to_text()


def test_markdown_and_html_render_to_the_same_literal_cells(named):
    table = arjax.compare({NAME: named})
    html = cells(table.to_html())
    assert html[0][1] == html[3][0] == printable(NAME)
    assert cells(MarkdownIt("commonmark").enable("table").render(table.to_markdown())) == html
    assert cells(named._repr_html_())[2][0] == printable(NAME)
    assert printable(NAME[::-1]) in ElementTree.fromstring(named._repr_html_())[1].text


def test_latex_runs_nothing(named):
    lines = arjax.compare(named).to_latex().splitlines()
    assert lines[0] == r"\begin{tabular}{lr}"
    assert lines[6].partition(" & ")[0] == (
        r"\textless{}b\textgreater{}a\textbar{}b\textless{}/b\textgreater{} \& \$x\_1\$ "
        r"{*}50\%{*} {[}u{]}(v) \textbackslash{}input\{z\} \#\textasciitilde{}\textasciicircum{}"
        r"\textbackslash{}x1b{[}2J\textbackslash{}n"
    )


def test_text_holds_no_control_character(named):
    for text in (arjax.compare({NAME: named}).to_text(), named.summary(), repr(named)):
        assert text.replace("\n", "").isprintable()


def test_only_fits_compare():
    for given in ((), ({},), (arrays(yearly()),)):
        with pytest.raises(arjax.InputError, match=r"results of arjax\.fit"):
            arjax.compare(*given)
