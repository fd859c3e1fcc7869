"""Numbers with marks, and marks with no numbers, do not become dummies."""

import numpy as np
import pandas as pd
import pytest

from arjax.errors import InputError
from arjax.formulas.formula import design_from_formula


def design(term, cells):
    frame = pd.DataFrame({"x": cells * 4, "y": np.arange(4.0 * len(cells))})
    return design_from_formula(f"y ~ {term}", frame, {})


@pytest.mark.parametrize("term", ["x", "lag(x)"])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["X"] * 5 + ["1.5"], "'X' among numbers"),
        (["withheld"] * 5 + ["12", "15"], "'withheld' among numbers"),
        (["S", "D", "S", "D", "S", "2.5"], "'S' among numbers"),
        (["1.2M", "900.5K", "3.1M"], "'1.2M' where a plain number"),
        (["USD 1.25", "USD 3.50"], "'USD 1.25' where a plain number"),
        ([f"{count} units" for count in range(20)], "'0 units' where a plain number"),
        (["1.5±0.1", "2.5±0.3"], "'1.5±0.1' where a plain number"),
        (["X"], "'X' and no numbers"),
        (["(D)", "..", "x"], r"'\(D\)' and no numbers"),
    ],
)
def test_disguised_numbers_are_refused(term, cells, message):
    with pytest.raises(InputError, match=f"Column 'x', row 0, holds {message}"):
        design(term, cells)


@pytest.mark.parametrize(
    "cells",
    [
        ["1st", "2nd", "3rd"],
        ["1.1 Food", "1.2 Housing"],
        ["Q1", "Q2", "Q3"],
        ["18-24", "25-34", "35+"],
        ["*", "**", "***"],
        ["NC", "ND", "NV"],
        ["a", "b", "1"],
        [f"firm {number}" for number in range(20)],
        [f"{hour:02}:00" for hour in range(24)],
    ],
)
def test_categories_stay_categories(cells):
    made = design("x", cells)
    assert (len(made.regressors), made.cautions) == (len(cells), ())


def test_a_few_whole_amounts_get_a_caution():
    assert "'5 mg', which makes dummies" in design("x", ["5 mg", "10 mg", "20 mg"]).cautions[0]


@pytest.mark.parametrize("term", ["C(x)", "I(x == '2.5 mg')"])
def test_a_formula_may_ask_for_categories(term):
    assert len(design(term, ["2.5 mg", "7.5 mg"]).regressors) == 2
