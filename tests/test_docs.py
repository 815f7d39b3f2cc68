"""Runs every snippet of the manual, and compares what it prints."""

import doctest
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import fields

import pytest
from models import ROOT, cli

import opalg

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def printed(command):
    program, *words = shlex.split(command)
    if program == "opalg":
        result = cli(*words)
        assert result.exit_code == 0, result.output
        return result.output
    assert program == "python"
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, *words], env=environment, capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_snippets(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, file, body in re.findall(
        r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    ):
        if file and (tmp_path / file).exists():
            assert body == (tmp_path / file).read_text("utf-8")
        elif file:
            (tmp_path / file).write_text(body, "utf-8")
        elif kind == "console":
            for command, wanted in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", body, re.M):
                found = printed(command)
                assert doctest.OutputChecker().check_output(wanted, found, FLAGS), found
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(body, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        else:
            assert kind in ("sh", "mermaid")  # diagrams, and commands that take minutes


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for link in re.findall(r'(?:\]\(|src=")([^)"]+)', page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text("utf-8").lower()


def test_every_public_name_is_in_the_manual():
    classes = (opalg.Quantity, opalg.Operator, opalg.Effective)
    members = {name for kind in classes for name, _ in inspect.getmembers(kind) if name[0] != "_"}
    words = set(re.findall(r"\w+", (ROOT / "docs" / "python.md").read_text("utf-8")))
    assert members | set(opalg.__all__) <= words


def test_the_table_of_limits():
    rows = re.findall(
        r"^\| `(\w+)` \| ([\d,]+) \|", (ROOT / "docs" / "accuracy.md").read_text("utf-8"), re.M
    )
    assert dict(rows) == {x.name: f"{x.default:,}" for x in fields(opalg.limits)}
