"""Rows that start with the latest year get a caution, however the years are spelt."""

import pandas as pd
import pytest

from arjax.times.arrange import arrange


@pytest.mark.parametrize(
    "labels",
    [
        [2020 - month // 12 for month in range(36)],
        [f"FY{year}" for year in range(2020, 2010, -1)],
        [f"{year}/{year + 1}" for year in range(2020, 2010, -1)],
    ],
)
def test_only_years_that_fall_get_a_caution(labels):
    assert "runs backwards from 2020" in arrange(pd.DataFrame({"k": labels}), None, None)[1][0]
    assert arrange(pd.DataFrame({"k": labels[::-1]}), None, None)[1] == []
