"""What compiles, and what does not."""

import contextlib

import jax
import numpy as np
import pytest

import arjax
from arjax.engine import worth
from arjax.engine.options import check_options
from arjax.engine.program import Program
from arjax.study import Study, run
from tests.support.data import simulate


@contextlib.contextmanager
def new_programs(monkeypatch):
    """Names whatever JAX compiles, and whatever is loaded from a file in its place."""
    found, adopt = [], Program._adopt

    def listen(event, _, fun_name=None, **__):
        if event.endswith("backend_compile_duration"):
            found.append(fun_name)

    def adopting(self, *args):
        found.append(self._identity)
        return adopt(self, *args)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(Program, "_adopt", adopting)
            yield found
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def use(fit, future):
    str(fit.summary()), str(fit.summary(cov="hac")), str(fit.diagnostics())
    fit.forecast(future), fit.influence, fit.fitted, fit.raic, fit.to_dict()


FIRST = "sales ~ advertising", arjax.datasets.soft_drink(), {"advertising": [180]}
POWER, NEXT = arjax.datasets.san_diego(), {"cdd": [9], "hdd": [9], "quarter": ["1994Q1"]}


@pytest.mark.filterwarnings("ignore::arjax.FitWarning")
@pytest.mark.parametrize(
    ("method", "ma"), [("normal", 0), ("t", 0), ("exact", 0), ("robust", 0), ("t", 1)]
)
def test_other_regressors_lags_and_files_compile_nothing(method, ma, monkeypatch):
    use(arjax.fit(*FIRST[:2], method=method, ma=ma), FIRST[2])
    wide = "log(reskwh) ~ (cdd + hdd) * C(quarter.str[-1])"
    lags = [2, 0] if ma else [[1, 3, 4], [1, 12], 0]
    with new_programs(monkeypatch) as found:
        for formula, ar in zip([wide, "reskwh ~ cdd", "reskwh ~ 1"], lags, strict=False):
            fit = arjax.fit(formula, POWER, ar=ar, ma=2 * ma, method=method)
            assert not fit.status.failed
            use(fit, NEXT)
    assert found == []


def test_profiles_small_bootstraps_and_small_batches_compile_nothing(monkeypatch):
    def refit(fit):
        fit.conf_int(kind="profile"), fit.conf_int(kind="bootstrap", replicates=79)
        fit.test("phi[1] = 0", "lr", calibration="bootstrap", replicates=19)

    refit(arjax.fit(*FIRST[:2]))
    with new_programs(monkeypatch) as found:
        refit(arjax.fit("log(reskwh) ~ cdd + hdd", POWER, ar=[1, 4]))
        assert not arjax.fit_many(*simulate(0, 20, n=77), ar=3).failed.any()
    assert found == []


def test_a_small_study_compiles_no_fit(monkeypatch):
    arjax.fit(*FIRST[:2])
    with new_programs(monkeypatch) as found:
        run(Study(n=[31, 45], beta=[1, 2], phi=[0.5], methods=["normal"], replications=10))
    assert not any("fit" in str(each) for each in found)


def test_more_work_gets_a_tuned_program():
    plain, robust = check_options(2, "t"), check_options(2, "robust")
    assert worth.room_for(plain, 4000, 32).is_compact
    for options, n, k, fits in [(plain, 5000, 3, 1), (plain, 100, 3, 2000), (robust, 100, 3, 100)]:
        room = worth.room_for(options, n, k, fits)
        assert (room.is_compact, room.optimised) == (False, True)
    room = worth.room_for(plain, 100, 33)
    assert (room.is_compact, room.optimised) == (False, False)


def test_a_loop_moves_to_a_tuned_program_and_its_results_do_not(monkeypatch):
    y, X = simulate(0)
    first = arjax.fit(y, X, ar=2)
    with new_programs(monkeypatch) as found:
        for _ in range(99):
            arjax.fit(y, X, ar=2)
        assert found == []
    assert worth.next_room("fit", first._options, 100, 3).optimised
    assert worth.next_room("fit", first._options, 100, 4).is_compact
    np.testing.assert_allclose(arjax.fit(y, X, ar=2).table(), first.table(), rtol=1e-6)
