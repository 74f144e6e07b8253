import warnings

import pytest

from skts.files.messages import as_flags
from skts.files.reading import read_data
from skts.files.request import Request


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file; a warning is an error unless it is expected, or with `...`."""

    def read(content, future=None, warns=None, **request):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if future is not None:
            (tmp_path / "future").write_text(future)
        expected = warnings.catch_warnings(action="ignore" if warns else "error")
        expected = pytest.warns(match=warns) if isinstance(warns, str) else expected
        with expected, as_flags():
            return read_data(path, Request(**request), future and tmp_path / "future")

    return read
