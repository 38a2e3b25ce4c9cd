import pytest
from click.testing import CliRunner

from fonlinepca.cli import main, outputs


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in an empty folder, and return all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(words, *paths, fails=False):
        result = CliRunner().invoke(
            main, [*words.split(), *map(str, paths)], catch_exceptions=False
        )
        assert bool(result.exit_code) == fails, result.output
        return result.output

    return run


@pytest.fixture
def draft_pictures(monkeypatch):
    """Pictures are drawn and written, but small and with no layout, which is the slow part."""
    monkeypatch.setattr(outputs, "DPI", 20)
    monkeypatch.setattr(outputs, "_lay_out", lambda figure: figure.set_layout_engine(None))
