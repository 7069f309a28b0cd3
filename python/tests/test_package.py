"""The installed package: its command, its dependencies, and the examples in its documentation."""

import doctest
import importlib
import json
import pkgutil
import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import ihara

ROOT = Path(__file__).parents[2]
COMMAND = Path(sysconfig.get_path("scripts"), "ihara")


def run(*arguments: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=120, check=False)


def test_the_command_gives_the_labels_of_the_package(edges: Any, tmp_path: Path) -> None:
    np.savetxt(tmp_path / "graph.tsv", edges, fmt="%d")
    done = run(COMMAND, "run", tmp_path / "graph.tsv", "--emit", "label")
    labels = {int(record["vertex"]): record["community"] for record in map(json.loads, done.stdout.splitlines())}
    assert labels == ihara.communities(edges).labels


def test_the_command_has_the_version_of_the_package_and_its_own_exit_statuses() -> None:
    assert run(sys.executable, "-m", "ihara", "--version").stdout == f"ihara {ihara.__version__}\n"
    assert (run(COMMAND, "run", "absent.csv").returncode, run(COMMAND, "--absent").returncode) == (1, 2)


def test_numpy_is_all_that_it_imports() -> None:
    script = (
        "import sys, numpy; before = set(sys.modules)\n"
        "from ihara import *; communities([(0, 1)])._repr_html_(); Pipeline().commit()\n"
        "print({name.partition('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names - {'numpy'})"
    )
    assert run(sys.executable, "-c", script).stdout == "{'ihara'}\n"


def test_the_examples_in_the_docstrings_run() -> None:
    names = ["ihara", *(module.name for module in pkgutil.iter_modules(ihara.__path__, "ihara."))]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/trust.md", "docs/single-cell.md"])
def test_the_examples_in_the_manual_run(page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert examples
    exec(compile("\n".join(examples), page, "exec"), {})  # noqa: S102
