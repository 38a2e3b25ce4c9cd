"""The ``fonlinepca`` command as a process of its own, and ``python -m fonlinepca``."""

import gc

from fonlinepca.cli import main

FULL_COLLECTIONS_EVERY = 1000  # collections of the middle generation; Python's own is 10


def run() -> None:
    """A short run imports much and frees little, so it spares itself full garbage collections.

    These settings are the whole process's, which is why ``cli.main`` leaves them alone.
    """
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, FULL_COLLECTIONS_EVERY)
    try:
        main(prog_name="fonlinepca")
    finally:
        gc.freeze()  # or the interpreter's exit would walk every object several times


if __name__ == "__main__":
    run()
