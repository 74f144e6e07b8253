import subprocess
import sys
import warnings

import pytest
import typer

from skts import __version__
from skts.cli.options import ModelName
from skts.cli.reporting import reported
from skts.cli.rewording import reworded
from skts.forecasters import FORECASTERS


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "skts", "forecast", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--horizon" in done.stdout
    assert "typer" in imported
    assert not imported & {"torch", "sktime", "pandas", "numpy"}


@pytest.mark.slow
def test_the_summary_comes_before_torch_is_imported(folder):
    (folder / "a.csv").write_text("year,x\n2001,4\n2002,6\n2003,5")
    script = (
        "import sys; from skts.cli.app import main; "
        "sys.modules.update(torch=None, sktime=None, sklearn=None); main()"
    )
    command = [sys.executable, "-c", script, "forecast", "a.csv", "--horizon", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stderr.startswith("Read a.csv: 3 rows in steps of 1 year, 2001 to 2003")
    assert "halted" in done.stderr or "not a package" in done.stderr


def test_a_forecasters_message_names_the_file_and_spares_quoted_names():
    message = "Column 'y' of y is constant, and the model's X is 'X'."
    assert (
        reworded(message, "y.csv")
        == "Column 'y' of y.csv is constant, and the model's y.csv is 'X'."
    )


def test_version(skts):
    assert skts("--version").stdout == f"skts {__version__}\n"


def test_every_model_is_offered():
    assert set(ModelName) == set(FORECASTERS)


def test_warnings_and_errors_take_one_line_each(capsys):
    with pytest.raises(typer.Exit) as stop, reported():
        for _ in range(2):
            warnings.warn("two\n  lines", stacklevel=1)
        warnings.warn("not for users", FutureWarning, stacklevel=1)
        raise PermissionError(13, "Permission denied", "a.csv")
    assert stop.value.exit_code == 1
    assert capsys.readouterr() == ("", "Warning: two lines\nError: a.csv: Permission denied.\n")
