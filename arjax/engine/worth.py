"""Which program is worth compiling for some work.

Work is counted in plain compact fits of 256 rows, so the choice never depends on a clock.
"""

from collections.abc import Hashable
from typing import Any

import jax

from arjax.engine.compact import MOST_ROWS, Room, padded_length
from arjax.engine.options import Options

_A_COMPILE = 500
"""About the work that takes as long as compiling a tuned program."""
MOST_COMPACT_STEPS = 500
"""A compact fit that is allowed more, and needs them, starts again in a tuned program."""
_PATIENCE, _FEWEST_FITS, _FEWEST_CALLS = 100, 16, 2
"""A shape that has had this much work, in this many fits and calls, is taken to be in a loop."""
_MOST_SHAPES = 4096
_OF_MOVING_AVERAGE, _OF_LARGER_ROOM = 16, 4

_past: dict[Any, tuple[int, int]] = {}


def room_for(options: Options, n: int, k: int, fits: int = 1) -> Room:
    """The program for so many fits of ``n`` rows and ``k`` regressors, and no others."""
    structure, traits = options.plan.structure, options.method.traits
    if traits.takes_padding and fits * _work(options, n) <= _A_COMPILE:
        room = Room.of(structure, n, k, traits.conditional)
        if room.is_compact:
            return room
    return Room.tuned(structure, optimised=fits > 1 or n > MOST_ROWS)


def next_room(use: Hashable, options: Options, n: int, k: int, fits: int = 1) -> Room:
    """`room_for`, unless this process seems to be in a loop that makes this use of the shape."""
    shape = use, options.plan, jax.tree.structure(options.method), padded_length(n), k
    if len(_past) > _MOST_SHAPES:
        _past.clear()
    calls, made = _past.get(shape, (0, 0))
    _past[shape] = calls + 1, made + fits
    if calls >= _FEWEST_CALLS and made >= max(_PATIENCE / _work(options, n), _FEWEST_FITS):
        return Room.tuned(options.plan.structure)
    return room_for(options, n, k, fits)


def _work(options: Options, n: int) -> float:
    structure = options.plan.structure
    work = options.method.traits.effort * padded_length(n) / 256
    if not structure.is_autoregression:
        work *= _OF_MOVING_AVERAGE
    return work * (_OF_LARGER_ROOM if structure.size > 4 else 1)
