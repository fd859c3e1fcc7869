"""Run the benchmarks: those named, or by default speed, scaling and inference."""

import argparse
import importlib
import os
import platform

import jax

from arjax.engine.devices import default_workers

PARTS = (
    "speed",
    "scaling",
    "inference",
    "footprint",
    "startup",
    "study",
    "stress",
    "quality",
    "coverage",
    "intervals",
    "arma",
    "derivatives",
)
_DEFAULT = PARTS[:3]


def main() -> None:
    """Print the machine, then each part's tables."""
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=9, help="timings to take the median of")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")

    os.environ["ARJAX_CACHE_DIR"] = ""  # Or a second run would time no compiling.
    devices = jax.local_devices()
    print(
        f"Python {platform.python_version()}, JAX {jax.__version__}, {platform.machine()}, "
        f"{len(devices)} × {devices[0].device_kind}, {default_workers(devices)} threads"
    )
    for part in arguments.parts or _DEFAULT:
        importlib.import_module(f"bench.{part}").main(arguments.rounds)


if __name__ == "__main__":
    main()
