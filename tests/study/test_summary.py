"""The summary against plain NumPy on the replications, and the replications against `fit_many`."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import arjax
from arjax import FitWarning, InputError, simulate, study
from arjax.study import moments
from arjax.study.chunks import QUANTITIES, tally
from arjax.study.compute import fitted_length
from tests.support import plain


@pytest.fixture(scope="module")
def fragile(keys):
    """A q so small that many fits collapse."""
    design = study.Study(**keys | {"methods": {"name": "lq", "q": 0.6}})
    with pytest.warns(FitWarning, match=r"of 2,400 fits by 'lq\(q=0.6\)' failed .* collapsed"):
        return study.run(design, estimates=True, chunk_size=170)


def test_rows_are_ordered_by_cell_method_and_parameter(reference):
    names = ["beta[1]", "beta[2]", "phi[1]", "sigma2", "sigma"]
    expected = [(n, m, name) for n in (12, 20) for m in ("ml", "lq(q=0.98)") for name in names]
    assert list(reference.summary[["n", "method", "parameter"]].itertuples(False)) == expected


def test_every_measure_is_that_of_the_usable_fits(fragile):
    estimates = fragile.estimates()
    for row in fragile.summary.itertuples():
        fits = estimates[
            (estimates["cell"] == row.cell) & (estimates["parameter"] == row.parameter)
        ]
        for status, count in fits["status"].value_counts().items():
            assert getattr(row, status) == count
        used = fits[fits["status"].isin(["converged", "nonstationary", "boundary"])]
        assert (row.replications, row.used, row.failed) == (1200, len(used), 1200 - len(used))
        assert row.failed > 0

        error = used["estimate"] - row.true
        averaged = {
            "mean": used["estimate"],
            "bias": error,
            "mse": error**2,
            "mae": error.abs(),
            "coverage": (used["lower"] <= row.true) & (row.true <= used["upper"]),
        }
        if not row.parameter.startswith("sigma"):
            averaged["rejection"] = (used["lower"] > 0) | (used["upper"] < 0)
            averaged["interval_length"] = used["upper"] - used["lower"]
        for name, values in averaged.items():
            found = getattr(row, name), getattr(row, f"{name}_mcse")
            assert found == pytest.approx((values.mean(), values.sem()), rel=1e-9), name
        assert row.rmse == pytest.approx(np.sqrt(np.mean(error**2)))
        assert row.empirical_se == pytest.approx(error.std())
        assert row.model_se == pytest.approx(np.sqrt(np.mean(used["se"] ** 2)))
        assert row.q == pytest.approx(0.6)


@pytest.mark.parametrize("measure", ["empirical_se", "rmse"])
def test_errors_of_roots_match_their_spread_over_repeated_studies(measure):
    values = np.random.default_rng(0).laplace(size=(4000, 1000))
    if measure == "rmse":
        value, error = moments.root(*moments.mean(moments.moments_of(values**2)))
    else:
        value, error = moments.root(*moments.variance(moments.moments_of(values)))
    # A standard deviation of 4,000 values is good to 1.1%. The normal-theory error is 37% short.
    assert np.sqrt(np.mean(error**2)) == pytest.approx(value.std(), rel=0.05)


def test_merged_moments_keep_their_digits_far_from_zero():
    values = 1e8 + np.random.default_rng(1).exponential(size=1000)
    total = np.zeros(5)
    for part in np.split(values, [0, 1, 400]):
        total = moments.merge(total, moments.moments_of(part))
    np.testing.assert_allclose(total[2:] / 1000, stats.moment(values - 1e8, [2, 3, 4]), rtol=1e-6)


def test_an_estimate_with_no_interval_counts_as_a_point():
    zeroed, kept = [0, np.nan, np.nan, np.nan], [2, 0.5, 1, 3]
    values = np.array([[zeroed, kept]] * 2).transpose(2, 0, 1)
    found = tally(values, np.zeros(2, int), np.full(2, np.nan), np.array([0.0, 2.0]), 0)
    count, total = (dict(zip(QUANTITIES, found.moments[j].tolist(), strict=True)) for j in (0, 1))
    assert (total["covered"], count["covered"]) == ([1, 1], [2, 2])
    assert (total["se2"], count["se2"]) == ([0.25, 0.25], [1, 1])


@pytest.mark.parametrize(("cell", "replication"), [(0, 0), (0, 1199), (1, 700)])
def test_a_replication_drawn_again_gives_every_methods_estimates(reference, cell, replication):
    data = reference.study.draw(cell, replication)
    fits = reference.estimates(cell).query("replication == @replication")
    for label, q in (("ml", 1), ("lq(q=0.98)", 0.98)):
        own = fits[fits["method"] == label].set_index("parameter")
        expected = plain.ira(data.y, data.X, (1,), q=q)
        np.testing.assert_allclose(own["estimate"][:-1], expected, atol=1e-6)
        half = stats.t(len(data.y) - 4).ppf(0.975) * own["se"][:3]
        np.testing.assert_allclose(own["upper"][:3], own["estimate"][:3] + half)
        limits = own[["estimate", "lower", "upper"]]
        np.testing.assert_allclose(limits.loc["sigma"] ** 2, limits.loc["sigma2"])
        relative = own["se"] / own["estimate"]
        assert relative["sigma"] == pytest.approx(relative["sigma2"] / 2)


@pytest.mark.parametrize(("chunk_size", "workers"), [(37, 1), (513, 3), (10**9, 2)])
def test_chunks_and_threads_change_nothing(design, reference, chunk_size, workers):
    seen = []
    again = study.run(
        design, chunk_size=chunk_size, workers=workers, progress=lambda *at: seen.append(at)
    )
    pd.testing.assert_frame_equal(again.summary, reference.summary, rtol=1e-10, atol=1e-13)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == ((0, 2400), (2400, 2400))


def test_data_depend_on_the_seed_the_cell_and_the_number_alone(keys, design):
    changes = {"n": [20, 15], "phi": [[0.1], [0.5]], "replications": 9, "methods": "t"}
    other = study.Study(**keys | changes | {"innovations": {"name": "normal", "label": "N"}})
    y = design.draw(1, 8).y
    assert np.array_equal(other.draw(1, 8).y, y)
    assert not np.isin(other.draw(0, 8).X, other.draw(1, 8).X).any()
    assert not np.isin(design.draw(1, 7).y, y).any()
    assert not np.isin(study.Study(**keys | {"seed": 4}).draw(1, 8).y, y).any()
    with pytest.raises(InputError, match="from 0 to 8"):
        other.draw(0, 9)


def test_short_series_share_a_compile_only_while_that_is_cheaper(keys):
    def lengths(replications):
        design = study.Study(**keys | {"n": [25, 100, 50], "replications": replications})
        return [fitted_length(design, n) for n in (25, 50, 100)]

    assert (lengths(10**4), lengths(10**6)) == ([100, 100, 100], [25, 50, 100])


@pytest.mark.parametrize(
    ("method", "innovations", "expected"),
    [
        ("normal", "normal", [0.5, 4, 2]),
        ("normal", "t", [0.5, None, None]),
        ("t", "normal", [0.5, None, None]),
        ("t", "t", [0.5, 4, 2]),
        ("t", simulate.StudentT(5), [0.5, None, None]),
        (arjax.StudentT("estimate"), simulate.StudentT(5), [0.5, 4, 2, 5]),
        (arjax.Lq(0.8), "normal", [0.5, 4, 2]),
        (arjax.Empirical("t"), "normal", [0.5, None, None]),
        (arjax.Lq(0.8), "pareto", [0.5, None, None]),
        ({"name": "normal", "ar": 2}, "normal", [0.5, 0, 4, 2]),
        ({"name": "normal", "ar": [2]}, "normal", [None, None, None]),
    ],
)
def test_true_values_exist_only_where_they_are_estimated(keys, method, innovations, expected):
    design = study.Study(**keys | {"methods": method, "innovations": innovations, "sigma": 2})
    truth = design.arms[0].truth(design.cells[0].process)
    np.testing.assert_array_equal(list(truth.values()), np.array([0, 2, *expected], float))


def test_without_a_true_sigma_there_is_a_mean_but_no_bias_or_coverage(keys):
    design = study.Study(**keys | {"n": 20, "innovations": {"name": "t", "df": 8}})
    summary = study.run(design).summary
    scale = summary["parameter"].str.startswith("sigma")
    relative = ["true", "bias", "bias_mcse", "rmse", "mae", "coverage", "coverage_mcse"]
    assert summary.loc[scale, relative].isna().all(axis=None)
    assert summary.loc[~scale, relative].notna().all(axis=None)
    assert summary["mean"].notna().all()


def test_a_function_may_ignore_what_it_is_given(keys):
    """XLA ends the process if a native function has an argument that it does not use."""

    def noise(key, y, X):
        return jax.random.normal(key, y.shape), X

    summary = study.run(study.Study(**keys | {"n": 20, "contamination": noise})).summary
    assert abs(summary["mean"][1]) < 4.5 * summary["mean_mcse"][1]


def test_a_method_that_always_fails_keeps_its_rows(keys, tmp_path):
    hasty = {"name": "lq", "q": 0.9, "max_steps": 1}
    with pytest.warns(FitWarning, match="1,200 max_steps"):
        results = study.run(study.Study(**keys | {"n": 20, "methods": hasty}), tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert summary["failed"].tolist() == [1200] * 5
    assert summary[["mean", "bias", "rmse", "coverage"]].isna().all(axis=None)
    assert results.complete
