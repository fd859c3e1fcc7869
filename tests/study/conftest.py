"""One small design, whose compiled code all these tests share."""

import pytest

from arjax import study


@pytest.fixture(scope="session")
def keys():
    return {
        "seed": 3,
        "replications": 1200,
        "n": [12, 20],
        "beta": [0, 2],
        "phi": 0.5,
        "methods": [{"name": "lq", "q": 1, "label": "ml"}, {"name": "lq", "q": 0.98}],
    }


@pytest.fixture(scope="session")
def design(keys):
    return study.Study(**keys)


@pytest.fixture(scope="session")
def reference(design):
    """An uninterrupted run."""
    return study.run(design, estimates=True)
