"""The recipes in the manual do what it says."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[2]


def block(language: str) -> str:
    (text,) = re.findall(f"```{language}\n(.*?)```", (ROOT / "docs/recipes.md").read_text(encoding="utf-8"), re.DOTALL)
    return text


def test_the_contacts_give_the_alert_that_is_shown() -> None:
    variables = {**os.environ, "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    done = subprocess.run(
        ["/bin/sh", "-c", block("sh")], cwd=ROOT, env=variables, capture_output=True, text=True, timeout=120, check=True
    )
    assert done.stdout == block("json")


def test_only_the_stale_summaries_are_written_again() -> None:
    names: dict[str, int] = {}
    exec(compile(block("python"), "docs/recipes.md", "exec"), names)  # noqa: S102
    assert names["rewritten"] < names["written"]
