"""The notice that a run is compiling."""

import sys

import numba
import pytest

from fonlinepca.cli import fitting, main


@pytest.mark.parametrize(
    ("terminal", "n_loops", "n_notices"), [(True, 2, 1), (True, 0, 0), (False, 1, 0)]
)
def test_it_is_given_once_at_a_terminal(terminal, n_loops, n_notices, monkeypatch, capsys):
    def compile_some(_):
        for _ in range(n_loops):
            numba.njit(lambda: 1)()

    monkeypatch.setattr(fitting, "demo", compile_some)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    main(["demo"], standalone_mode=False)
    compile_some(None)
    assert capsys.readouterr().err.count("Compiling") == n_notices
