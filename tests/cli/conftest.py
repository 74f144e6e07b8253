import warnings

import pytest
from typer.testing import CliRunner

from skts.cli.app import app
from skts.cli.files.reading import read_data
from skts.cli.files.request import Request


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def read(folder):
    """Read text or bytes as a file; a warning is an error unless the test expects it."""

    def read(content, future=None, warns=None, **request):
        path = folder / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if future is not None:
            (folder / "future").write_text(future)
        expected = pytest.warns(match=warns) if warns else warnings.catch_warnings(action="error")
        with expected:
            return read_data(path, Request(**request), future and folder / "future")

    return read


@pytest.fixture
def skts(folder):
    """Run a command line in the scratch folder; an exception that escapes fails the test."""
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)
