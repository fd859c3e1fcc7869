"""Draw the README's picture: ``python docs/picture.py``."""

from pathlib import Path

import arjax


def draw(file: Path) -> None:
    """The Belgian calls, with the lines of the default fit and the robust one."""
    calls = arjax.datasets.belgium_calls()
    calls["year"] += 1900
    fits = {
        method: arjax.fit("calls ~ year", calls, time="year", ar=2, method=method)
        for method in ("normal", "robust")
    }
    figure = arjax.compare(fits).plot()
    figure.set_size_inches(7.5, 3.3)
    figure.axes[0].set_title("Phone calls from Belgium", loc="left", fontweight="bold")
    figure.axes[0].set_ylabel("tens of millions")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    draw(Path(__file__).with_name("belgium.png"))
