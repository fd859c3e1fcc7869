"""Studies that simulate or fit a moving average."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima_process import arma_acovf

import arjax
from arjax import InputError, study
from arjax.study import manifest
from arjax.study.files import from_keys

RELEASED = Path(__file__).with_name("format-1")
BASE = {"n": 200, "beta": [0, 2]}
MOVING = {"n": [50, 60], "beta": [0, 2], "phi": [], "theta": [[0.4], [2.5]], "starts": 1}
NONE = np.nan


def truth(**keys):
    """The true values after β, without σ²."""
    (own,) = manifest.describe(study.Study(**BASE | keys))["cells"][0]["methods"]
    assert own["true"][:2] == [0, 2]
    pairs = zip(own["parameters"][2:], np.array(own["true"][2:], float), strict=True)
    return {name: value for name, value in pairs if name != "sigma2"}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"phi": 0.7, "theta": 0.4}, [0.7, 0.4, 1]),
        ({"phi": 0.7, "theta": 0.4, "ar": 2}, [0.7, 0, 0.4, 1]),
        ({"phi": 0.7, "theta": 0.4, "ma": 2}, [0.7, 0.4, 0, 1]),
        ({"phi": 0.7, "ma": 1}, [0.7, 0, 1]),
        ({"phi": 0.7, "theta": 0, "ma": 0}, [0.7, 1]),
        ({"phi": 0.7, "theta": [0, 0, 0, 0.4], "ma": [4]}, [0.7, 0.4, 1]),
        # A true lag is left out, however little it would matter.
        ({"phi": 0.7, "theta": 0.4, "ma": 0}, [NONE] * 2),
        ({"phi": 0.7, "theta": 0.4, "ar": 0}, [NONE] * 2),
        ({"phi": 0.7, "theta": 0.4, "ma": [2]}, [NONE] * 3),
        ({"phi": [], "theta": 0.1, "ar": 20, "ma": 0}, [NONE] * 21),
        ({"phi": [], "theta": 0.4, "ma": 0}, [NONE]),
        # Any common factor could be added.
        ({"phi": 0.7, "theta": 0.4, "ar": 2, "ma": 2}, [*[NONE] * 4, 1]),
        ({"phi": 0, "theta": 0}, [NONE, NONE, 1]),
        ({"phi": 0.5, "theta": -0.5}, [NONE, NONE, 1]),
        ({"phi": 0.7, "theta": 0.4, "ar": [1, 4], "ma": 2}, [0.7, 0, 0.4, 0, 1]),
        # One is taken out, or put in, if the result is stationary.
        ({"phi": [0.8, -0.15], "theta": -0.5, "ar": 1, "ma": 0}, [0.3, 1]),
        ({"phi": 0.5, "ar": [2], "ma": 1}, [0.25, 0.5, 1]),
        ({"phi": [1.2, -0.5], "ar": [2, 3], "ma": 1}, [NONE] * 4),
        # θ is not invertible.
        ({"phi": 0.7, "theta": 2, "sigma": 3}, [0.7, 0.5, 6]),
        ({"phi": 0.5, "theta": -2, "ar": 0, "ma": 0}, [2]),
        ({"phi": [], "theta": [*[0] * 51, 2], "ma": [52]}, [0.5, 2]),
        ({"phi": [], "theta": [-2, 1]}, [-2, 1, 1]),
    ],
)
def test_true_values(keys, expected):
    assert_allclose(list(truth(**keys).values()), expected, atol=1e-11)


def test_the_invertible_form_has_the_same_autocovariances():
    theta = [0.3, 2.2, -1.1, 0.6]
    *found, sigma = truth(phi=[], theta=theta).values()
    assert np.abs(np.roots([1, *found])).max() < 1
    assert_allclose(sigma**2 * arma_acovf([1], [1, *found], 5), arma_acovf([1], [1, *theta], 5))


def test_only_normal_innovations_have_an_invertible_form():
    keys = {"phi": 0.7, "innovations": "t", "methods": {"name": "t", "df": "estimate"}}
    assert truth(**keys, theta=0.5) == {"phi[1]": 0.7, "theta[1]": 0.5, "sigma": 1, "df": 3}
    assert np.isnan(list(truth(**keys, theta=2).values())).all()


def test_ma_and_starts_follow_the_method_then_the_study_then_the_cell():
    methods = ["t", {"name": "t", "ma": [2], "starts": 7}, {"name": "mm", "ma": 0}]
    design = study.Study(**BASE, phi=0.5, theta=[[], [0.4, 0.2]], starts=2, methods=methods)
    fitted = [arm.options(c.process).plan.structure for arm in design.arms for c in design.cells]
    found = [(own.parts.get("theta"), getattr(own, "starts", None)) for own in fitted]
    assert found == [(None, None), ((1, 2), 2), *[((2,), 7)] * 2, *[(None, None)] * 2]
    described = manifest.describe(design)
    assert described["code"] == []
    assert manifest.describe(from_keys(described["design"])) == described


def test_a_study_with_no_moving_average_is_described_as_it_was_released():
    stored = json.loads((RELEASED / "study.json").read_text())
    plain = manifest.describe(study.Study(**stored["design"]))
    assert (plain["version"], plain["cells"]) == (1, stored["cells"])
    assert list(plain["design"]) == list(stored["design"])
    assert manifest.describe(study.Study(**stored["design"], theta=[], ma=0)) == plain
    assert manifest.describe(study.Study(**stored["design"], ma=1))["version"] == 2


def test_a_level_of_theta_leaves_the_other_cells_data_alone(keys, design):
    wider = study.Study(**keys, theta=[[], [0.4], [0.5]])
    assert np.array_equal(wider.draw(0, 5).y, design.draw(0, 5).y)
    assert len({tuple(cell.key) for cell in wider.cells}) == 6


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("theta")
    design = study.Study(**MOVING, replications=200)
    return folder, study.run(design, folder, estimates=True, plots=False, chunk_size=100)


def test_a_studys_estimates_are_those_of_fit(finished):
    _, results = finished
    for cell in (0, 3):  # The first is padded to the length of the last.
        rows = results.estimates(cell).query("replication == 107").set_index("parameter")
        data = results.study.draw(cell, 107)
        fit = arjax.fit(data.y, data.X, ar=0, ma=1, starts=1)
        expected = np.column_stack([fit.params, fit.se, fit.conf_int()])
        found = rows.drop("sigma")[["estimate", "se", "lower", "upper"]]
        assert_allclose(found, expected, rtol=1e-5)
        assert rows["estimate"]["sigma"] ** 2 == pytest.approx(rows["estimate"]["sigma2"])


def test_theta_is_in_every_output(finished):
    folder, results = finished
    rows = results.summary.query("parameter == 'theta[1]'")
    assert rows["theta"].tolist() == ["[0.4]", "[2.5]"] * 2
    assert rows["true"].tolist() == [0.4] * 4
    assert rows[["bias", "coverage", "rejection"]].notna().all(axis=None)
    assert list(pd.read_parquet(folder / "estimates.parquet"))[3:6] == ["phi", "theta", "sigma"]
    assert ["theta = [2.5]" in title for title in results.scenarios] == [False, True]
    assert r"$\theta_{1}$" in results.to_latex()
    assert [axes.get_title() for axes in results.plot_boxes(1).axes] == ["β1", "β2", "θ1", "σ"]


def test_a_folder_with_theta_has_version_2_and_resumes_only_with_that_theta(finished):
    folder, results = finished
    assert json.loads((folder / "study.json").read_text())["version"] == 2
    next(folder.glob("chunks/00003-*")).unlink()
    with pytest.warns(arjax.FitWarning, match="unfinished"):
        design = study.load(folder).study
    pd.testing.assert_frame_equal(study.run(design, folder, plots=False).summary, results.summary)
    for change, cause in [
        ({"theta": None, "ma": 1}, "it has a theta"),
        ({"theta": 0.4}, "its theta is"),
        ({"starts": 2}, "its methods"),
    ]:
        with pytest.raises(InputError, match=cause):
            study.run(study.Study(**MOVING | change, replications=200), folder)
