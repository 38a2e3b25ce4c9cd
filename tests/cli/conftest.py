import pytest
from click.testing import CliRunner

from fonlinepca.cli import main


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
