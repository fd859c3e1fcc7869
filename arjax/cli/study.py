"""``arjax study``."""

import logging
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from arjax.cli.output import say
from arjax.errors import InputError

_UNFINISHED = 1

_Design = Parameter(group="In place of the file's keys")
_Output = Parameter(group="Output")
_Computing = Parameter(group="Computing (none of these changes the results)")


def study(
    *files: str,
    out: Annotated[str, _Output],
    estimates: Annotated[bool, _Output] = False,
    plots: Annotated[bool, _Output, Parameter(negative="--no-plots")] = True,
    progress: Annotated[bool | None, _Output, Parameter(negative="--no-progress")] = None,
    replications: Annotated[int | None, _Design] = None,
    seed: Annotated[int | None, _Design] = None,
    scheduler: Annotated[str | None, _Computing] = None,
    workers: Annotated[int | None, _Computing] = None,
    chunk_size: Annotated[int | None, _Computing] = None,
) -> int:
    """Run a Monte Carlo study. The same command resumes one that was stopped.

    The exit status is 0 for a finished study, 1 if the disk or cluster failed and 2 for bad input.

    Args:
        files: A TOML study file, or a bundled study: paper-lq, paper-t, paper-el,
            paper-el-mixture, 'papers' for those four, wrong-records or short-trend. Several each
            get a folder inside --out.
        out: The folder for summary.csv, the tables, the plots and the saved chunks.
        estimates: Also write every replication's estimates, as estimates.parquet.
        plots: Write box plots and coverage plots.
        progress: Show a bar. By default long runs in a terminal do.
        replications: The number of data sets in each cell.
        seed: The seed.
        scheduler: The address of a Dask scheduler, such as tcp://127.0.0.1:8786.
        workers: The number of threads on this machine. The default is one per core.
        chunk_size: The most replications that are computed and saved together.
    """
    from arjax.study import bundled, read, run

    if not files:
        raise InputError(f"Name a study file, or one of {', '.join(bundled())}.")
    if not out:
        raise InputError("--out must name a folder.")
    if files == ("papers",) and not Path("papers").is_file():
        files = tuple(name for name in bundled() if name.startswith("paper-"))
    folders = [Path(out, Path(file).stem) if len(files) > 1 else Path(out) for file in files]
    if len(set(folders)) < len(folders):
        raise InputError("Two of the files have the same name, so they would share a folder.")
    given = {"replications": replications, "seed": seed}
    changes = {key: value for key, value in given.items() if value is not None}
    studies = [read(file, **changes) for file in files]

    # Dask logs a traceback for a lost scheduler, which is reported below in a sentence.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    for one, folder in zip(studies, folders, strict=True):
        try:
            run(
                one,
                folder,
                estimates=estimates,
                plots=plots,
                client=scheduler,
                workers=workers,
                chunk_size=chunk_size,
                progress=progress,
            )
        except OSError as error:
            say(f"error: {error}\nThe finished chunks are kept, and the same command resumes.")
            return _UNFINISHED
        print(folder / "summary.csv", flush=True)
    return 0
