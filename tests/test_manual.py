"""The README, the manual, the docstrings, the examples and the measuring scripts all run.

The manual also stays short, and its tables of parameters and of the saved format match the code.
"""

import doctest
import importlib
import inspect
import math
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import skts
from skts.cli.app import app
from skts.forecasters.iterative import IterativeForecaster
from skts.forecasters.neural import NeuralForecaster
from skts.saving.container import unpack
from tests.benchmarks.fixtures import offline  # noqa: F401

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)
MANUAL = {
    page: page.read_text(encoding="utf-8")
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}
PAGES = [page for page, text in MANUAL.items() if BLOCK.search(text)]
FORECASTERS = [name for name in skts.__all__ if name.endswith("Forecaster")]
# These three have tests of their own, below and in training/test_distributed.py.
TESTED_APART = {"quickstart.py", "dask_search.py", "torchrun_training.py"}
EXAMPLES = [
    path
    for path in (*sorted(ROOT.glob("examples/*.py")), *sorted(ROOT.glob("docs/scripts/**/*.py")))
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


def text_of(name):
    (text,) = (text for page, text in MANUAL.items() if page.name == name)
    return text


def rows_of(text, first):
    """The rows, by their headings, of each table whose first heading is `first`."""
    for table in re.findall(rf"^\| {first} \|.*\n(?:\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = (map(str.strip, line.split("|")[1:-1]) for line in table.splitlines())
        headings = list(header)
        yield from (dict(zip(headings, row, strict=True)) for row in rows)


def documented_defaults(cls):
    """The defaults in the sections that concern a forecaster, the more special ones last."""
    shared = {"Every forecaster": object, "The networks and Auto": IterativeForecaster}
    shared |= {"The networks": NeuralForecaster, cls.__name__: cls}
    parts = re.split(r"^## (.*)\n", text_of("parameters.md"), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    short = cls.__name__.removesuffix("Forecaster").lower()
    texts = [sections.get(title, "") for title, base in shared.items() if issubclass(cls, base)]
    texts.append(MANUAL.get(ROOT / "docs" / "models" / f"{short}.md", ""))
    words, defaults = {"inf": math.inf, "required": inspect.Parameter.empty}, {}
    for row in rows_of("\n".join(texts), "parameter"):
        (cell,) = (cell for heading, cell in row.items() if heading.lower() in ("default", short))
        names, value = re.findall(r"`(\w+)`", row["parameter"]), eval(cell.replace("`", ""), words)
        apart = len(names) > 1 and isinstance(value, tuple)
        defaults |= zip(names, value if apart else [value] * len(names), strict=True)
    return defaults


@pytest.mark.parametrize("name", FORECASTERS)
def test_the_tables_give_every_parameter_and_its_default(name):
    cls = getattr(skts, name)
    actual = {key: each.default for key, each in inspect.signature(cls).parameters.items()}
    assert documented_defaults(cls) == actual


def test_the_page_of_the_format_gives_every_key_of_a_saved_model(tmp_path):
    path = tmp_path / "model.skts"
    skts.save(skts.ZeroShotForecaster().fit(np.arange(9.0)), path)
    rows = rows_of(text_of("saving.md"), "key of a model")
    keys = {key for row in rows for key in re.findall(r"`(\w+)`", row["key of a model"])}
    assert keys == set(unpack(path.read_bytes(), "The file")["fitted"]["model"])


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^::: (\S+)", text_of("api.md"), re.MULTILINE)
    public = [
        getattr(part, name) for part in (skts, skts.cluster, skts.nn) for name in part.__all__
    ]
    assert {f"{each.__module__}.{each.__name__}" for each in public} <= set(listed)


def test_the_manual_has_at_most_16000_words_outside_its_tables():
    lines = (line for text in MANUAL.values() for line in text.splitlines())
    assert sum(len(line.split()) for line in lines if not line.startswith("|")) <= 16_000
