import pytest
from typer.testing import CliRunner

from skts.cli.app import app


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def skts(folder):
    """Run a command line in the scratch folder; an exception that escapes fails the test."""
    return lambda line, stdin=None: CliRunner().invoke(
        app, line.split(), stdin, catch_exceptions=False
    )
