"""What each short cut buys: a row of the speed benchmark with it switched off alone.

Arguments, if any, choose the short cuts whose names contain them.
"""

import sys
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np

from fonlinepca import _threads
from fonlinepca.kernels.switch import SWITCHES
from fonlinepca.stream.backlog import Backlog
from fonlinepca.stream.loop import Stream
from tests.benchmarks.report import seconds, table
from tests.benchmarks.speed import work

ROUNDS = 3
ROWS = work()


def twins_only(*names):
    @contextmanager
    def switched_off():
        with ExitStack() as stack:
            for switch in (switch for key, switch in SWITCHES.items() if key.endswith(names)):
                stack.enter_context(mock.patch.object(switch, "kernel", switch.twin))
            yield

    return switched_off


def replaced(owner, name, plain):
    return lambda: mock.patch.object(owner, name, plain)


SHORT_CUTS = {
    "the backlog": (replaced(Backlog, "behind", lambda _: None), "one complete curve, fixed"),
    "the final count": (replaced(Stream, "expect", lambda *_: None), "bulk learning, defaults"),
    "threads": (replaced(_threads, "MAX_THREADS", 1), "bulk learning, fixed"),
    "projection kernel": (twins_only("_project"), "bulk learning, fixed"),
    "moments kernel": (twins_only("_added"), "`watch`, one"),
    "gathering kernel": (twins_only("_gather_shared"), "learning, fixed, one point"),
    "conditioning kernel": (twins_only("_condition"), "learning, fixed, one point"),
    "regression kernel": (twins_only("_regress"), "bulk `monitor`"),
    "ranks kernel": (twins_only("ranks"), "rank"),
    "backlog's kernel": (twins_only("weighted_distance"), "one complete curve, fixed"),
    "two small kernels for gaps": (twins_only("_touched", "_in_basis"), "learning, fixed, one p"),
    "four small kernels for results": (
        twins_only("_pooled", "_alphas_of_mean", "matched_gamma", "farthest"),
        "`transform` then",
    ),
}


def measured(switched_off, words):
    name = next(name for name in ROWS if words in name)
    run, unit, _ = ROWS[name]()
    times = []
    for _ in range(ROUNDS):
        with switched_off():
            without = seconds(run, 3 if unit == "reads" else 1, pause=0.2)
        times.append([without, seconds(run, 3 if unit == "reads" else 1, pause=0.2)])
    without, with_it = np.min(times, axis=0)
    return [name, f"{without / with_it:.2f}"]


if __name__ == "__main__":
    chosen = [name for name in SHORT_CUTS if any(word in name for word in sys.argv[1:] or [""])]
    rows = ([name, *measured(*SHORT_CUTS[name])] for name in chosen)
    table("Short cuts", ["switched off", "row", "times as long"], rows)
