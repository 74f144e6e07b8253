"""Imports point down the layers of the package, never up."""

import ast
import pkgutil
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import skts

PACKAGE = Path(skts.__file__).parent
LOWEST_FIRST = (
    *("data", "files", "networks", "nn", "scale_space", "training", "learning", "saving"),
    *("forecasters", "evaluation", "cluster", "benchmarks", "cli", "__main__"),
)
# The package's own __init__ only re-exports the public names.
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"})
FRAMEWORKS = {"skorch": "training", "sktime": "forecasters"}


def height(name):
    """The layer of a dotted name; a public name lies where it is defined."""
    top, part, *_ = *name.split("."), "__init__"
    if top != "skts":
        return LOWEST_FIRST.index(FRAMEWORKS[top]) if top in FRAMEWORKS else -1
    part = skts._HOMES.get(part, part).partition(".")[0]
    return -1 if part.startswith("_") and part != "__main__" else LOWEST_FIRST.index(part)


def upward_imports(source, module):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names += [f"{home}.{alias.name}" for alias in node.names]
    return [name for name in names if height(name) > height(module)]


def test_imports_point_down():
    upward = {}
    for path in MODULES:
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        upward[module] = upward_imports(path.read_text(encoding="utf-8"), module)
    assert "skts.data.panel" in upward
    assert {module: names for module, names in upward.items() if names} == {}


@pytest.mark.parametrize(
    "source",
    [
        "import skts.training.net",
        "from skts import backtest",
        "def late():\n    from ..cli import app",
        "from sktime.base import load",
    ],
)
def test_every_form_of_an_upward_import_is_seen(source):
    assert len(upward_imports(source, "skts.networks.module")) == 1


def test_every_name_in_the_reference_imports():
    reference = (PACKAGE.parent / "docs" / "api.md").read_text(encoding="utf-8")
    names = re.findall(r"^::: (\S+)", reference, re.MULTILINE)
    assert "skts.forecasters.saving.load" in names
    for name in names:
        assert pkgutil.resolve_name(name).__name__.endswith(name.rpartition(".")[2])
