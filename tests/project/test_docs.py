"""The manual's commands run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from fermloop import api
from fermloop.cli.main import build_app

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}


def blocks(page, *languages):
    return re.findall(rf"^```({'|'.join(languages)})\n(.*?)^```", TEXTS[page], re.M | re.S)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh", "python")])
def test_blocks_run(page, tmp_path):
    shutil.copytree(
        ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("target")
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shell = [code for _, code in blocks(page, "sh")]
    python = [code for _, code in blocks(page, "python")]
    for command, parts in ((["bash", "-ec"], shell), ([sys.executable, "-c"], python)):
        done = subprocess.run(
            [*command, "\n".join(parts)],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES)
def test_commands_that_cannot_run_here_name_real_flags(page):
    root = get_command(build_app())
    for _, code in blocks(page, "console"):
        for line in re.findall(r"\bfermloop (?:[^\n\\]|\\\n)*", code):
            command, words = root, shlex.split(line.replace("\\\n", ""), comments=True)[1:]
            while hasattr(command, "commands") and words and words[0][0] != "-":
                command = command.commands[words.pop(0)]
            known = {flag for parameter in command.params for flag in parameter.opts} | {"--help"}
            assert {word for word in words if word.startswith("--")} <= known, line


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        target = (PAGES[page].parent / link) if link else PAGES[page]
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("contents", ["README.md", "index.md"])
def test_the_contents_list_every_page(contents):
    linked = {PAGES[contents].parent / link for link in re.findall(r"\((\S+\.md)", TEXTS[contents])}
    assert linked >= set(ROOT.glob("docs/**/*.md")) - {PAGES[contents]}
    assert len(PAGES) == len([*ROOT.glob("docs/**/*.md"), "README.md"]), "two pages share a name"


def test_ci_calls_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest$", TEXTS["README.md"], re.M)
    assert f"'{command}'" in (ROOT / ".ci" / "run").read_text()


def test_the_public_names_are_listed_typed_and_documented():
    section = TEXTS["python.md"].partition("## Every name")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (.*?) \|", section, re.M)
    assert sorted(re.findall(r"`(\w+)", " ".join(rows))) == sorted(api.__all__)
    typed = re.findall(r" as (\w+)", Path(api.__file__).read_text().partition("TYPE_CHECKING:")[2])
    assert sorted(typed) == sorted(api.__all__)
    assert all(getattr(api, name).__doc__ for name in api.__all__)
