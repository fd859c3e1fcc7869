"""A folder is finished only with the code and the covariance that it began with."""

import functools
import json
import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import arjax
from arjax import FitWarning, InputError, study
from arjax.study import manifest, running
from arjax.study.arms import Arm
from arjax.study.code import are_conclusive
from arjax.study.store import Folder

pytestmark = pytest.mark.filterwarnings("ignore:The study was last run with other versions")

# Never write these again. Version 0.1.0 wrote them, the second on JAX 0.12 from `fixed(TABLE)`.
PLAIN, WITH_FUNCTION = (Path(__file__).with_name(f"format-1{end}") for end in ("", "-function"))
TABLE = np.sin(np.arange(400.0) ** 2).reshape(200, 2)
SMALL = {"seed": 7, "replications": 12, "n": 20, "beta": [0, 2], "phi": 0.5}
LQ = {"name": "lq", "q": 0.98}

run = functools.partial(study.run, plots=False, chunk_size=8)


def fixed(table, **changes):
    def regressors(key, shape):
        return jnp.asarray(table)[: shape[0]]

    return study.Study(**SMALL | {"regressors": regressors, "methods": LQ} | changes)


def unfinished(source, tmp_path):
    folder = shutil.copytree(source, tmp_path / "copy")
    for chunk in folder.glob("chunks/*-0000000012.npz"):
        chunk.unlink()
    return folder


def assert_as_released(found, source):
    expected = pd.read_csv(source / "summary.csv")
    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=1e-5, check_dtype=False)


def code(design):
    return manifest.describe(design)["code"]


def test_a_changed_function_or_large_constant_is_a_different_design(tmp_path):
    table = TABLE.copy()
    design = fixed(table)
    first = run(design, tmp_path).summary
    pd.testing.assert_frame_equal(run(fixed(TABLE), tmp_path).summary, first)
    table[3] += 1  # The very same function now draws something else.
    for other in (design, fixed(table)):
        with pytest.raises(InputError, match="Python functions differ"):
            run(other, tmp_path)
    with pytest.raises(InputError, match="does not store"):
        study.load(tmp_path).study  # noqa: B018


def test_rows_that_only_a_longer_cell_uses_are_hashed():
    def design(table):
        return fixed(table, n=[12, 20], regressors=lambda key, shape: table[: shape[0]])

    assert code(design(TABLE)) != code(design(np.vstack([TABLE[:12], -TABLE[12:]])))


def test_the_hash_is_the_same_where_a_gpu_is_the_default(monkeypatch):
    on_cpu, lower = code(fixed(TABLE)), jax.stages.Traced.lower

    def for_cuda(self, *, lowering_platforms=None, **more):
        return lower(self, lowering_platforms=lowering_platforms or ("cuda",), **more)

    monkeypatch.setattr(jax.stages.Traced, "lower", for_cuda)
    assert code(fixed(TABLE)) == on_cpu


def test_no_hash_vouches_for_a_callback():
    def design(change):
        return fixed(TABLE, contamination=lambda key, y, X: (change(y), X))

    assert are_conclusive(code(design(jnp.sin)))
    assert not are_conclusive(code(design(lambda y: jax.pure_callback(np.sin, y, y))))


def test_a_released_folder_with_a_function_resumes_only_with_that_function(tmp_path):
    folder = unfinished(WITH_FUNCTION, tmp_path)
    before = (folder / "study.json").read_bytes()
    with pytest.raises(InputError, match="no longer gives the stored estimates"):
        run(fixed(TABLE * 1.01), folder)
    assert (folder / "study.json").read_bytes() == before
    with pytest.warns(FitWarning, match="will keep the 'sandwich' covariance"):
        assert_as_released(run(fixed(TABLE), folder).summary, WITH_FUNCTION)
    with pytest.raises(InputError, match=r"the values that they use\. Choose"):
        run(fixed(TABLE + 1e-9), folder)


def test_a_released_folder_keeps_its_covariance_and_takes_no_chunk_with_another(tmp_path):
    keys = json.loads((PLAIN / "study.json").read_text())["design"]
    design, folder = study.Study(**keys), unfinished(PLAIN, tmp_path)
    today = run(design, tmp_path / "new")
    assert today.design["methods"][0]["cov"] == "leverage"
    for chunk in tmp_path.glob("new/chunks/*-0000000012.npz"):
        shutil.copy(chunk, folder / "chunks")
    with pytest.warns(FitWarning, match=r"'lq\(q=0.98\)' will keep the 'sandwich' covariance"):
        found = run(design, folder, estimates=True).summary
    assert_as_released(found, PLAIN)
    assert (found["model_se"] != today.summary["model_se"]).all()
    named = keys | {"methods": [keys["methods"][0] | {"cov": "leverage"}]}
    for other in (named, keys | {"replications": 24}):
        with pytest.raises(InputError, match="a different study"):
            run(study.Study(**other), folder)


def test_a_studys_intervals_are_those_of_fit():
    design = study.Study(**SMALL, methods=LQ, level=0.9)
    rows = run(design).estimates().query("replication == 5 and parameter != 'sigma'")
    data = design.draw(0, 5)
    fit = arjax.fit(data.y, data.X, method=arjax.Lq(0.98))
    assert_allclose(rows[["lower", "upper"]], fit.conf_int(0.9), rtol=1e-6)


@pytest.fixture
def begun(tmp_path, monkeypatch):
    """Begin a study before a correction that moved its method's estimates by ``shift``."""
    design = study.Study(**SMALL, methods=LQ | {"max_steps": 400})

    def begun(shift):
        def shifted(*args, compute=running.compute):
            return [own._replace(values=own.values + shift) for own in compute(*args)]

        with monkeypatch.context() as patch:
            patch.setattr(Arm, "revision", 0)
            patch.setattr(running, "compute", shifted)
            return design, run(design, tmp_path).estimates()["estimate"]

    return begun


def test_results_from_before_a_correction_are_set_aside(begun, tmp_path):
    for corrected in ("robust", {"name": "t", "penalty": "lasso"}):
        assert Arm.of(corrected, None).revision > Arm.of("t", None).revision
    design, old = begun(0.01)
    with pytest.warns(FitWarning, match="has corrected .* starts again"):
        assert_allclose(run(design, tmp_path).estimates()["estimate"], old - 0.01)
    assert_allclose(study.load(tmp_path / "superseded-1").estimates()["estimate"], old)
    assert run(design, tmp_path).complete


def test_results_that_a_correction_leaves_alone_are_kept(begun, tmp_path):
    design, old = begun(1e-9)
    with pytest.warns(FitWarning, match="has corrected .* are kept"):
        run(design, tmp_path)
    assert run(design, tmp_path).estimates()["estimate"].tolist() == old.tolist()


@pytest.mark.parametrize(("factor", "outcome"), [(1, "are kept"), (1.01, "starts again")])
def test_a_chunk_that_kept_no_fits_is_judged_by_its_means(
    design, tmp_path, monkeypatch, factor, outcome
):
    run(design, tmp_path, chunk_size=1000)
    for chunk in tmp_path.glob("chunks/*-0000001000.npz"):
        chunk.unlink()
    folder = Folder(tmp_path)
    for span in folder.spans():
        scale = np.array([1, factor, 1, 1, 1])[:, None, None]
        folder.write(span, [own._replace(moments=own.moments * scale) for own in folder.read(span)])
    monkeypatch.setattr(Arm, "revision", 1)
    with pytest.warns(FitWarning, match=outcome):
        assert run(design, tmp_path, chunk_size=1000).complete
