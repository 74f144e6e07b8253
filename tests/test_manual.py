"""The README, the manual, the docstrings, the examples and the measuring scripts all run."""

import doctest
import importlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from skts.cli.app import app
from tests.benchmarks.fixtures import offline  # noqa: F401

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if BLOCK.search(page.read_text(encoding="utf-8"))
]
# These three have tests of their own, below and in training/test_distributed.py.
TESTED_APART = {"quickstart.py", "dask_search.py", "torchrun_training.py"}
EXAMPLES = [
    path
    for path in (*sorted(ROOT.glob("examples/*.py")), *sorted(ROOT.glob("docs/scripts/*.py")))
    if path.name not in TESTED_APART and '__name__ == "__main__"' in path.read_text("utf-8")
]
DOCUMENTED = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("skts/**/*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_runs(page, scratch):
    names = {"__name__": "manual"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("skts "):
                arguments = shlex.split(line.partition(" > ")[0], comments=True)[1:]
                result = CliRunner().invoke(app, arguments)
                assert result.exit_code == 0, f"{line}\n{result.output}"


@pytest.mark.parametrize("module", DOCUMENTED)
def test_docstring_examples_hold(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted > 0
    assert failed == 0


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_example_runs(example, scratch):
    command = [sys.executable, str(example), "--quick"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert done.stdout.strip()


@pytest.mark.slow
def test_quickstart_beats_last_years_values_and_draws_its_plot(scratch):
    names = runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    truth, last_year = names["truth"].to_numpy(), names["past"].to_numpy()[-12:]
    naive_error = abs(truth.reshape(2, 12) - last_year).mean()
    assert abs(names["forecast"].to_numpy() - truth).mean() < naive_error
    assert (scratch / "quickstart.png").read_bytes().startswith(b"\x89PNG")
