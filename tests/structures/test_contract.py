"""A structure that says only what it must is fitted as the tuned ones are."""

import dataclasses

import jax
from numpy.testing import assert_allclose

import arjax
from arjax.model.sample import Sample
from arjax.structures.autoregression import Autoregression
from arjax.structures.base import Structure
from arjax.structures.lags import all_lags
from tests.support.compiling import jitted
from tests.support.data import awkward, runs


@dataclasses.dataclass(frozen=True)
class Plain(Structure):
    @property
    def parts(self):
        return {"phi": (1, 3)}

    def polynomials(self, c):
        return all_lags(c, (1, 3)), c[:0]


def test_the_tuned_autoregression_expands_as_the_general_form_does(x64):
    x = jax.numpy.array([0.2, -0.1, 0.5, 0.1, 0.3])

    def expansions(structure, y, X, group):
        sample = Sample.of(y, X, structure, group)
        conditional, exact = arjax.StudentT().pose(sample)[0], arjax.Exact().pose(sample, False)[0]
        return conditional.expand(x), conditional.retract(x, x / 3), exact.expand(x)

    def both(*data):
        return [
            jax.tree.leaves(expansions(each, *data)) for each in (Autoregression((1, 3)), Plain())
        ]

    for tuned, general in zip(*jitted(both)(*awkward(0)), strict=True):
        assert_allclose(tuned, general, rtol=1e-9, atol=1e-9)


def test_and_gives_the_same_fit():
    y, X, group = awkward(1)
    tuned, general = (arjax.fit(y, X, group=runs(group), ar=ar) for ar in ([1, 3], Plain()))
    assert_allclose(general.table(), tuned.table(), rtol=1e-5)
    assert_allclose(general.innovations, tuned.innovations, atol=1e-6)
