"""``arjax fit``."""

import json as json_format
from typing import Annotated

from cyclopts import Parameter

from arjax.cli.cache import use_compile_cache
from arjax.cli.estimator import Estimator
from arjax.cli.flags import Model, Reading
from arjax.cli.output import FAILED_FIT, say

_Solver = Parameter(group="Solver")
_Output = Parameter(group="Output")


def fit(
    file: Annotated[str, Parameter(allow_leading_hyphen=True)],
    formula: str,
    /,
    *,
    model: Model = Model(),  # noqa: B008
    estimator: Estimator = Estimator(),  # noqa: B008
    solver: Annotated[str, _Solver] = "newton",
    max_steps: Annotated[int | None, _Solver] = None,
    cov: Annotated[str | None, _Output] = None,
    hac_lags: Annotated[int | None, _Output] = None,
    level: Annotated[float, _Output] = 0.95,
    json: Annotated[bool, _Output] = False,
    reading: Reading = Reading(),  # noqa: B008
) -> int:
    """Fit a regression with autoregressive errors to a table whose rows are in time order.

    The exit status is 0 for a result, 1 for a failed fit and 2 for bad input.

    Args:
        file: A CSV, TSV, whitespace, xlsx or Parquet file, or - for standard input.
        formula: Such as "calls ~ year". It runs as Python, so use only one that you trust.
        solver: newton, ira or lbfgs.
        max_steps: The most steps that the solver may take.
        cov: hessian, sandwich, opg or hac. The default is the method's own.
        hac_lags: The bandwidth of --cov hac.
        level: The level of the confidence intervals.
        json: Print the result as JSON instead of a summary.
    """
    from arjax.api.single import fit_design
    from arjax.engine.options import check_options
    from arjax.infer.intervals import check_level
    from arjax.tables.formula import design_from_formula, may_use

    options = check_options(model.lags(), estimator.build(), solver, cov, hac_lags, max_steps)
    check_level(level)
    frame = reading.read(file, lambda column: may_use(formula, column))
    use_compile_cache()
    result = fit_design(design_from_formula(formula, frame, {}), options)

    if json:
        print(json_format.dumps(result.to_dict(level), allow_nan=False))
    else:
        print(result.summary(level))
    if result.status != 0:
        say(f"warning: Status {result.status}. {result.status.message}")
    return FAILED_FIT if result.status.failed else 0
