"""What the papers' notebooks share: their studies, and printed figures beside computed ones.

The files in ``printed/`` hold the figures of each paper's simulation tables.
"""

import os
import tomllib
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import arjax

SMALL = os.environ.get("ARJAX_SMALL") == "1"
"""Set to run in seconds: few replications, the largest n, and fewer designs and methods."""


def set_up() -> None:
    """Show whole tables, and warnings as their message alone."""
    pd.set_option("display.max_rows", 200, "display.width", 200)
    pd.set_option("display.float_format", "{:.5g}".format)
    warnings.showwarning = lambda message, *_, **__: print("Warning:", message)


def run_study(name: str, replications: int = 10_000) -> Any:
    """Run a bundled study."""
    keys = tomllib.loads(arjax.study.bundled()[name].read_text("utf-8"))
    keys["replications"] = replications
    if SMALL:
        keys |= {"replications": 40, "n": np.max(keys["n"]), "methods": keys["methods"][:2]}
        keys["beta"] = keys["beta"][0] if isinstance(keys["beta"][0], list) else keys["beta"]
    return arjax.study.run(arjax.study.Study(**keys))


def simulations(paper: str, summary: pd.DataFrame, replications: int) -> pd.DataFrame:
    """Each printed figure beside the summary's.

    ``z`` is their difference over its standard error, had the paper run this very study with its
    own number of ``replications``.
    """
    wide = pd.read_csv(Path(__file__).with_name("printed") / f"{paper}.csv")
    labels = list(wide.columns[: wide.columns.get_loc("measure") + 1])
    printed = wide.set_index(labels).rename_axis(columns="parameter").stack().dropna()
    summary = summary.assign(k=summary["beta"].str.count(",") + 1)
    both = printed.rename("printed").reset_index().merge(summary, on=[*labels[1:-1], "parameter"])
    rows = both.to_dict("records")
    both["computed"] = [row[row["measure"]] for row in rows]
    ours = np.array([row[row["measure"] + "_mcse"] for row in rows])
    both["z"] = (both["printed"] - both["computed"]) / (
        ours * np.sqrt(1 + both["used"] / replications)
    )
    return both[[*labels, "parameter", "printed", "computed", "z"]]


def show(rows: pd.DataFrame) -> pd.DataFrame:
    """Some of `simulations`, with a column per parameter."""
    labels = [name for name in rows.columns[1:-4] if rows[name].nunique() > 1 or name == "measure"]
    values = rows.assign(z=rows["z"].round(1)).set_index([*labels, "parameter"])
    table = values[["printed", "computed", "z"]].stack().unstack("parameter", sort=False)
    return table[rows["parameter"].unique()]


def estimates(fit: Any) -> pd.Series:
    """A fit's β, φ and σ."""
    return pd.concat([fit.params.drop("sigma2"), pd.Series({"sigma": fit.sigma2**0.5})])


def beside(columns: dict[str, tuple[list[float] | None, Any]]) -> pd.DataFrame:
    """Printed estimates, where there are any, beside those of fits."""
    table = {}
    for label, (printed, fit) in columns.items():
        computed = estimates(fit)
        if printed is not None:
            table[label, "printed"] = pd.Series(printed, computed.index[: len(printed)])
        table[label, "computed"] = computed
    return pd.DataFrame(table).reindex(max((column.index for column in table.values()), key=len))
