"""With missing values, a term gives the same fit in the formula as in a column made beforehand."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arjax
from arjax.formulas.formula import design_from_formula


def growth(values):
    return values / values.shift() - 1


def is_high(values):
    return values > 0.5


def known(values, *sources):
    """What a careful user does, since pandas finds NaN > 0 false."""
    return values.astype(float).where(pd.concat(sources, axis=1).notna().all(axis=1))


def each(frame, name):
    return frame.groupby("firm")[name]


def within(frame, name, make):
    return each(frame, name).transform(make)


def basis(frame, term):
    rows = frame[frame["x"].notna()]
    return pd.DataFrame(formulaic.model_matrix(f"0 + {term}", rows)).reindex(frame.index)


def standard(values):
    return (values - values.mean()) / values.std()


TERMS = {
    "lag(x)": lambda d: each(d, "x").shift(),
    "lag(lag(x))": lambda d: each(d, "x").shift(2),
    "lag(on)": lambda d: each(d, "on").shift().astype(float),
    "I(~lag(on))": lambda d: 1 - each(d, "on").shift().astype(float),
    "I(lag(on) + on)": lambda d: each(d, "on").shift().astype(float) + d.on.astype(float),
    "on.shift(2).fillna(0)": lambda d: each(d, "on").shift(2).astype(float).fillna(0),
    "lag(word)": lambda d: each(d, "word").shift(),
    "lag(kind)": lambda d: each(d, "kind").shift(),
    "lag(C(count))": lambda d: each(d, "count").shift().astype("category"),
    "C(lag(count))": lambda d: each(d, "count").shift().astype("category"),
    "C(word, levels=['a', 'b'])": lambda d: d.word.where(d.word != "c"),
    "I(lag(x) > 0)": lambda d: known(each(d, "x").shift() > 0, each(d, "x").shift()),
    "lag(x > 0)": lambda d: known(each(d, "x").shift() > 0, each(d, "x").shift()),
    "C(x.diff() > 0)": lambda d: pd.cut(each(d, "x").diff(), [-99, 0, 99]),
    "I((x > 0) & (z < 2))": lambda d: known((d.x > 0) & (d.z < 2), d.x, d.z),
    "I(word == 'a')": lambda d: known(d.word == "a", d.word),
    "lag(word).isin(['a'])": lambda d: known(
        each(d, "word").shift() == "a", each(d, "word").shift()
    ),
    "lag(count).astype(int)": lambda d: each(d, "count").shift(),
    "lag(count).astype(str)": lambda d: each(d, "count").shift().astype("category"),
    "word.str.upper()": lambda d: d.word,
    "word.map({'a': 1, 'b': 5})": lambda d: d.word.map({"a": 1, "b": 5}),
    "C(pd.cut(x, [-1, 0, 9]))": lambda d: pd.cut(d.x, [-1, 0, 9]),
    "pd.qcut(z, 3)": lambda d: pd.qcut(d.z, 3),
    "np.where(x > 0, z, 0)": lambda d: known(d.z.where(d.x > 0, 0), d.x),
    "np.where(x > 0, log(x), 0)": lambda d: known(np.log(d.x.where(d.x > 0, 1)), d.x),
    "np.where(count, 'some', 'none')": lambda d: pd.cut(d["count"], [-1, 0, 9]),
    "np.select([x > 1, x > 0], [2, 1])": lambda d: known(1 * (d.x > 1) + (d.x > 0), d.x),
    "np.digitize(x, [0, 1])": lambda d: known(1 * (d.x > 1) + (d.x > 0), d.x),
    "x.where(x > -1)": lambda d: d.x.where(d.x > -1),
    "x.fillna(x.mean())": lambda d: d.x.fillna(d.x.mean()),
    "x.isna()": lambda d: d.x.isna(),
    "x.ffill()": lambda d: each(d, "x").ffill(),
    "I(x - np.median(x))": lambda d: d.x - d.x.median(),
    "I(x - x.groupby(firm).transform('mean'))": lambda d: d.x - within(d, "x", "mean"),
    "x.apply(lambda v: max(0, v))": lambda d: d.x.clip(lower=0),
    "scale(x)": lambda d: standard(d.x),
    "standardize(z, ddof=1)": lambda d: standard(d.z),
    "center(x).diff()": lambda d: each(d, "x").diff(),
    "scale(x.diff())": lambda d: standard(each(d, "x").diff()),
    "bs(x, df=4)": lambda d: basis(d, "bs(x, df=4)"),
    "cc(x, df=3, constraints='center')": lambda d: basis(d, "cc(x, df=3, constraints='center')"),
    "lag(poly(x, 2))": lambda d: basis(d, "poly(x, 2)").groupby(d.firm).shift(),
    "x.rolling(3).mean()": lambda d: within(d, "x", lambda v: v.rolling(3).mean()),
    "x.ewm(span=3).mean()": lambda d: within(d, "x", lambda v: v.ewm(span=3).mean()),
    "x.expanding().max()": lambda d: within(d, "x", lambda v: v.expanding().max()),
    "(x > 0).cumsum()": lambda d: known(d.x > 0, d.x).groupby(d.firm).cumsum(),
    "x.cummax()": lambda d: each(d, "x").cummax(),
    "log(z).diff()": lambda d: np.log(d.z).groupby(d.firm).diff(),
    "z.pct_change()": lambda d: within(d, "z", growth),
    "growth(z)": lambda d: within(d, "z", growth),
    "I([v > 0 for v in x])": lambda d: known(d.x > 0, d.x),
    "np.r_[np.nan, np.diff(x)]": lambda d: each(d, "x").diff(),
    "x.where(lambda v: v > 0, 0)": lambda d: d.x.clip(lower=0),
    "is_high(x)": lambda d: known(d.x > 0.5, d.x),
    "`the day`.dt.day": lambda d: d["the day"].dt.day,
}
NAMES = {"growth": growth, "is_high": is_high}


def holed(rng):
    """Three firms on their whole grid, and the rows that are given, in any order."""
    size = 120
    frame = pd.DataFrame({name: rng.normal(size=size) for name in "yx"}).assign(
        z=rng.lognormal(size=size),
        on=pd.Series(rng.random(size) < 0.5, dtype=object),
        word=rng.choice(list("abc"), size),
        kind=pd.Categorical(rng.choice(list("uv"), size), ["v", "w", "u"]),
        count=rng.integers(0, 3, size),
        **{"the day": pd.date_range("2020-01-01", periods=size)},
    )
    inner = np.flatnonzero(np.arange(size) % 40 % 39)
    absent = np.isin(np.arange(size), rng.choice(inner, 3))
    frame = frame.mask((rng.random(frame.shape) < 0.06) | absent[:, None])
    frame = frame.assign(firm=np.repeat(list("pqr"), 40), t=np.arange(size) % 40)
    return frame, rng.permutation(np.flatnonzero(~absent))


def both_ways(term, seed):
    """Two formulas for one model, and their frame."""
    rng = np.random.default_rng([seed, list(TERMS).index(term)])
    frame, rows = holed(rng)
    made = pd.DataFrame(TERMS[term](frame))
    if term == "scale(x.diff())":  # Learnt from the rows that are given.
        made.iloc[rows] = standard(made.iloc[rows])
    made = made.set_axis([f"m{j}" for j in range(made.shape[1])], axis=1)
    form = rng.choice(["y ~ {}", "y ~ z + {}", "y ~ on + z:{}", "y.diff() ~ {}"])
    formulas = form.format(term), form.format(f"({' + '.join(made)})")
    return formulas, frame.join(made).iloc[rows]


@pytest.mark.parametrize("term", TERMS)
def test_a_term_gives_the_design_of_its_column(term):
    for seed in range(2):
        formulas, frame = both_ways(term, seed)
        written, made = (design_from_formula(f, frame, NAMES, "t", "firm") for f in formulas)
        assert_allclose(written.y, made.y)
        assert_allclose(written.X, made.X, atol=1e-12)
        assert np.isfinite(written.X).all(axis=1).sum() > 20


def test_and_so_the_same_fit():
    frame, rows = holed(np.random.default_rng(0))
    frame = frame.assign(made=TERMS["I(lag(x) > 0)"](frame)).iloc[rows]
    written, made = (
        arjax.fit(f"y ~ {term}", frame, time="t", group="firm")
        for term in ("I(lag(x) > 0)", "made")
    )
    assert written.rows == made.rows
    assert_allclose(written.params, made.params)
