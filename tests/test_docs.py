"""The manual's links lead somewhere, and the commands that it shows do what it says."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import pytest
import typer

from hil.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("*/README.md")]
PAGES = [page for page in PAGES if not page.parent.name.startswith(".")]
STATUSES = {"fails": 1, "stops": 3}


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return [textwrap.dedent(block) for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_options_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists() and (not anchor or anchor in anchors(linked)), f"{target}#{anchor}"
    for shown in re.findall(r"(?:^ *|`)hil ([a-z][^`#\n|]*)", text, re.MULTILINE):
        command, words = typer.main.get_command(app), shown.split()
        while words and hasattr(command, "commands") and words[0].islower():
            command = command.commands[words.pop(0)] if words[0] in command.commands else None
            assert command or "(" in shown, shown
        known = {name for parameter in getattr(command, "params", ()) for name in parameter.opts}
        assert set(re.findall(r"--[a-z-]+", shown)) <= known | {"--help"}, shown


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text(encoding="utf-8")))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}


@pytest.mark.long
@pytest.mark.parametrize("name", ["tutorial", "wire-a-cage", "run-the-cmg-rig"])
def test_a_guide_works_word_for_word(tmp_path, name):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for line in "".join(blocks(ROOT / "docs" / f"{name}.md", "sh")).strip().splitlines():
        if line.startswith("cd "):
            tmp_path /= shlex.split(line)[1]
        else:
            done = subprocess.run(
                line, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == STATUSES.get(line.partition("# ")[2], 0), (
                f"{line}\n{done.stdout}{done.stderr}"
            )


def test_the_python_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(ROOT / "docs" / "python.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("pass ")


def test_the_architecture_lists_the_packages_in_the_layers_that_are_enforced():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").partition("## Layers")[2]
    rows = [
        re.findall(r"`(\w+)`", row) for row in re.findall(r"^\| (`.*?) \|", text.partition("## ")[0], re.M)
    ]
    contract = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]
    assert list(map(set, rows)) == [set(layer.split(" | ")) for layer in contract["layers"]]
    present = {
        path.stem for path in [*ROOT.glob("hil/[!_]*.py"), *(p.parent for p in ROOT.glob("hil/*/*.py"))]
    }
    assert present == {name for row in rows for name in row}
