import io
from pathlib import Path

import pandas as pd
import pytest

from arjax.files.reader import read_table

DATASETS = Path(__file__).parents[2] / "arjax" / "datasets"


@pytest.fixture
def read():
    """Read text or bytes as if from a file."""

    def read(content, **options):
        data = content.encode() if isinstance(content, str) else content
        return read_table(io.BytesIO(data), **options)

    return read


@pytest.fixture(params=["belgium_calls", "box_office", "money", "san_diego", "soft_drink"])
def clean(request):
    """A bundled data set, as pandas reads it."""
    return pd.read_csv(DATASETS / f"{request.param}.csv", engine="pyarrow")
