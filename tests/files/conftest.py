import warnings

import pytest

from skts.files.messages import as_flags
from skts.files.reading import read_data
from skts.files.request import Request


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file; a warning is an error unless the test expects it."""

    def read(content, future=None, warns=None, **request):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if future is not None:
            (tmp_path / "future").write_text(future)
        expected = pytest.warns(match=warns) if warns else warnings.catch_warnings(action="error")
        with expected, as_flags():
            return read_data(path, Request(**request), future and tmp_path / "future")

    return read
