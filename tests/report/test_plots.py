"""What the plots draw, and how they are saved."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import arjax
from tests.support.series import firms, yearly


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def titled(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label).get_xydata()


def test_each_panel_draws_the_fits_own_numbers():
    frame = yearly()
    frame.loc[20, "y"] += 15
    fit = arjax.fit("y ~ x", frame[::-1], time="year", ar=2, method="t")
    figure = fit.plot(future={"x": [0, 1, 2]}, level=0.9)
    panels, table = titled(figure), fit.forecast({"x": [0, 1, 2]}, level=0.9)
    assert figure is pyplot.gcf()
    assert set(panels) == {"Data and regression", "Forecast", "Innovations", "ACF", "PACF", "Q-Q"}
    assert_allclose(line(panels["Data and regression"], "data"), frame[["year", "y"]])
    assert_allclose(line(panels["Data and regression"], "t(df=3)")[:, 1], fit.fitted[::-1])
    assert 1970 in line(panels["Data and regression"], "outlier")[:, 0]
    assert_allclose(line(panels["Forecast"], "forecast"), table["mean"].reset_index())
    fan = panels["Forecast"].collections[-1].get_paths()[0].vertices[:, 1]
    assert_allclose([fan.min(), fan.max()], [table["lower"].min(), table["upper"].max()])
    weights = fit.info["weights"][::-1].dropna()
    assert_allclose(
        panels["Innovations"].collections[0].get_array().compressed(), weights / weights.max()
    )
    bars = [bar.get_height() for bar in panels["PACF"].containers[1]]
    assert_allclose(bars, fit.diagnostics(lags=len(bars)).pacf["innovations"])
    assert panels["Q-Q"].get_xlabel() == "t(3) quantile"


def test_lines_of_several_fits_break_between_panels():
    fits = {
        f"AR({p})": arjax.fit("y ~ x", firms(), time="year", group="firm", ar=p) for p in (1, 2)
    }
    axes = arjax.compare(fits).plot().axes[0]
    for title, fit in fits.items():
        assert_allclose(line(axes, title)[:, 1], np.insert(fit.fitted, [30, 55], np.nan))


def test_a_name_is_not_typeset_and_pyplot_is_left_alone_when_saving(tmp_path):
    name = r"$\nonsense{$ 売上"
    frame = yearly(when=pd.date_range("2020", periods=60)).rename(columns={"y": name})
    fit = arjax.fit(frame[name], frame[["year", "x"]], time=frame["when"])
    arjax.compare({"_$a$": fit}).plot(file=tmp_path / "lines.svg")
    assert fit.plot("fit", file=tmp_path / "fit.PNG").axes[0].get_xlabel() == "when"
    assert (tmp_path / "fit.PNG").read_bytes().startswith(b"\x89PNG")
    assert "<!--  _$a$ -->" in (tmp_path / "lines.svg").read_text(encoding="utf-8")
    assert not pyplot.get_fignums()


def test_an_error_leaves_no_figure_and_an_old_file_as_it_was(tmp_path):
    fit, old = arjax.fit("y ~ x", yearly()), tmp_path / "old.png"
    old.write_text("kept")
    for kind, file, message in [
        ("histogram", old, "must be one of"),
        ("forecast", old, "A forecast needs"),
        ("path", None, "has no path"),
        ("fit", tmp_path / "plot.csv", "Cannot tell the format"),
        ("fit", tmp_path / "absent" / "plot.png", "no such folder"),
    ]:
        with pytest.raises(arjax.InputError, match=message):
            fit.plot(kind, file=file)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.png", "kept")]
    assert not pyplot.get_fignums()


def test_the_q_path_passes_through_the_fit_at_the_chosen_q():
    frame = yearly()
    frame.loc[20, "y"] += 15
    fit = arjax.fit("y ~ x", frame, method="lq")
    panels = titled(fit.plot())
    q, change = line(panels["Path"], "x").T
    assert_allclose(q, fit.path["q"])
    assert_allclose(fit.beta[1] + change * fit.se["x"], fit.path["x"])
    assert line(panels["Path"], "chosen")[0, 0] == fit.info["q"] < 1
