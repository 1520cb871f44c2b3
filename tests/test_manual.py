"""The manual against the product: generated tables, links, examples and the tutorial."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

from esrl.cli.reference import all_commands, refreshed
from esrl.model.decoding.check_rules import RULES

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(name), re.M | re.S)


@pytest.mark.parametrize("name", PAGES)
def test_generated_tables_are_current(name):
    assert refreshed(text(name)) == text(name), "run `make docs`"


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(name)):
        path = PAGES[name].parent / (target or name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("name", PAGES)
def test_every_command_shown_exists_with_its_options(name):
    commands = all_commands()
    for line in re.findall(r"(?:^|`)esrl ([a-z][^`#\n]*)", text(name), re.M):
        command, *words = shlex.split(line)
        command = command if command in commands else f"{command} {words[0]}"
        known = {flag for option in commands[command].params for flag in option.opts}
        assert {word.split("=")[0] for word in words if word.startswith("--")} <= known, line


@pytest.mark.slow
@pytest.mark.parametrize("name", ["api.md", "nr.md", "extending.md", "protographs.md"])
def test_the_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert blocks(name, "python")
    with patch.dict(RULES):
        for example in blocks(name, "python"):
            exec(example, {"__name__": __name__})


def test_the_extension_page_quotes_the_whole_of_offset_min_sum():
    assert inspect.getsource(RULES["offset-min-sum"]) in blocks("extending.md", "text")


@pytest.mark.slow
def test_the_tutorial_runs_as_written(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", "".join(blocks("tutorial.md", "sh"))],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "COLUMNS": "80"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    for file in ("matrix.png", "curves.png", "core/report.html", "front.png"):
        assert (tmp_path / file).exists()

    def wording(lines):
        """Figures depend on the tools and the machine, and the layout on the figures."""
        return {" ".join(re.sub(r"-?\d[\d.,e+-]*|─+", "#", line).split()) for line in lines}

    samples = "".join(blocks("tutorial.md", "text")).splitlines()
    assert wording(samples) - wording(done.stdout.splitlines()) == {"…"}


def test_the_architecture_page_names_folders_and_files_that_exist():
    rows = re.findall(r"^\| `([\w/]+)` \| .* \| `([\w.]+)` \|$", text("architecture.md"), re.M)
    assert len(rows) > 20
    assert [row for row in rows if not ROOT.joinpath(*row).exists()] == []
