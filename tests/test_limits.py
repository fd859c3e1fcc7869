"""Past a limit, the refusal names it and comes before the allocation."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from arjax import InputError
from arjax.limits import check_fit_count
from arjax.structures.choice import as_structure

NAMES_A_LIMIT = r"\blimits?\b|from \d+ to [\d,]+, not|than 10,000 steps"
OTHER_REFUSALS = {
    "span": "far from the others",
    "span of dates": "far from the others",
    "understated workbook": "not a readable workbook",
    "study key": "nested too deeply",
}


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_each_limit_holds_under_a_cap_on_memory():
    done = subprocess.run(
        [sys.executable, "-m", "tests.support.oversized"],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-300:] + done.stderr
    messages = dict(map(json.loads, done.stdout.splitlines()))
    assert messages.keys() > OTHER_REFUSALS.keys()
    for case, message in messages.items():
        assert re.search(OTHER_REFUSALS.get(case, NAMES_A_LIMIT), message or ""), (case, message)


def test_a_limit_itself_is_allowed():
    as_structure(2).check_size(10**7, 8, conditional=False)
    as_structure(100).check_size(10**4, 1000, conditional=False)
    check_fit_count("replicates", 5 * 10**6, 20)
    with pytest.raises(InputError, match="with 20 parameters the limit is 5,000,000"):
        check_fit_count("replicates", 5 * 10**6 + 1, 20)
