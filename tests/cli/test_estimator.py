import json

import pytest

import arjax
from arjax.cli import run
from arjax.cli.estimator import Estimator

FILE = str(arjax.datasets.path("belgium_calls"))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"method": "t", "df": "estimate", "start": "robust"}, "t(df=estimate, start=robust)"),
        ({"method": "lq"}, "lq(q=auto)"),
        ({"method": "lq", "grid": "1,0.9"}, "lq(q=auto, grid=[1.0, 0.9])"),
        ({"method": "robust", "subsamples": 50}, "robust(subsamples=50)"),
        (
            {"penalty": "bridge", "lam": "0.1,0.2"},
            "normal(penalty=bridge, lam=[0.1, 0.2], gamma=0.5)",
        ),
        (
            {"method": "minqe", "stages": 1, "prior": "-0.5,0.1"},
            "minqe(stages=1, prior=[-0.5, 0.1])",
        ),
        ({"method": "el", "moments": "t", "adjusted": True}, "el(moments=t(df=3), adjusted=True)"),
        ({"method": "mm", "cutoff": 4.0, "seed": 3}, "mm(cutoff=4, seed=3)"),
    ],
)
def test_flags_become_settings(flags, expected):
    assert str(Estimator(**flags).build()) == expected


def test_a_flag_of_another_method_is_refused(capsys):
    assert run(["fit", FILE, "calls ~ year", "--prior-sigma2", "ols"]) == 2
    assert "--prior-sigma2 goes with --method minqe" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["exact", "reml", "minqe", "el", "robust"])
def test_methods_through_the_command(method, capsys):
    assert run(["fit", FILE, "calls ~ year", "--method", method, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    fit = arjax.fit("calls ~ year", arjax.datasets.belgium_calls(), method=method)
    assert printed["se"] == pytest.approx(list(fit.se))
