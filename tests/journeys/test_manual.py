"""The manual is held to the product: its commands run as shown, and its links lead somewhere."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer.main

from boatctl.cli.main import app
from sim.benchmarks.kills import BOATCTL, Rehearsal

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "hardware" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TASKS = [f"docs/{name}.md" for name in ("first-dry-run", "crew", "field-guide", "existing-casts", "season")]
HARDWARE = ("preflight", "winch", "cast", "run")


def shown_commands(page):
    """The arguments of each `boatctl` line in a page's shell blocks. CI runs the lines that install and test."""
    blocks = re.findall(r"^ *```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    lines = "".join(blocks).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.split()[:1] == ["boatctl"]]


def attended(arguments):
    """Run a command that serves a page, on loopback, for someone who calls it a day at once."""
    command = [*BOATCTL, *arguments, "--host", "127.0.0.1", "--port", "0"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, **pipes, text=True) as child:
        try:
            child.stdin.write("finish\n")
            child.stdin.close()
            said, stopped = [], False
            for line in child.stdout:
                said.append(line)
                if "--console" in arguments and line.startswith("pass") and not stopped:
                    child.terminate()  # as Ctrl-C would
                    stopped = True
                if line.startswith("Report: "):
                    return Path(line.removeprefix("Report: ").strip()), "".join(said)
            pytest.fail("".join(said))
        finally:
            child.kill()


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("page", TASKS)
def test_the_commands_run_as_shown(page, tmp_path, monkeypatch, boatctl):
    """Hardware is played by `boatctl sim`, and nobody agrees to arm it."""
    stage = Rehearsal(tmp_path)
    for examples in ("missions", "hardware", "sim/scenarios"):
        shutil.copytree(ROOT / examples, tmp_path / "clone" / examples)
    monkeypatch.chdir(tmp_path / "clone")
    commands, served = shown_commands(ROOT / page), Path("rehearsal.yaml")
    assert len(commands) >= 3
    with contextlib.ExitStack() as simulators:
        for arguments in commands:
            afloat = arguments[0] in HARDWARE and not {"--sim", "--crew"} & set(arguments)
            if arguments[0] == "sim":
                assert stage.wait(simulators.enter_context(stage.process(*arguments, "--port", 0)), served.exists)
            if afloat:
                arguments[arguments.index("--rig") + 1] = str(served)
            if arguments[0] == "resume" or {"--crew", "--console"} & set(arguments):
                report, said = attended(arguments)
                assert (report.is_file(), "Traceback" in said) == (True, False), said
            elif arguments[0] != "sim":
                finished = boatctl(*arguments)
                assert finished.status == (3 if afloat and arguments[0] == "run" else 0), (arguments, finished)


def test_the_readme_shows_only_commands_that_were_run_above():
    run = [arguments for page in TASKS for arguments in shown_commands(ROOT / page)]
    shown = shown_commands(ROOT / "README.md")
    assert len(shown) >= 3
    assert [arguments for arguments in shown if arguments not in run] == []


def test_every_command_and_option_that_is_named_exists():
    commands, unknown = typer.main.get_command(app).commands, []
    for page in PAGES:
        inline = [text.split()[1:] for text in re.findall(r"`(boatctl [a-z][^`]*)`", page.read_text(encoding="utf-8"))]
        for name, *words in inline + shown_commands(page):
            options = {flag for option in commands[name].params for flag in option.opts} if name in commands else set()
            wrong = [word for word in words if re.fullmatch("--?[a-z-]+", word) and word not in options | {"--help"}]
            unknown += [(page.name, name, wrong)] * (bool(wrong) or name not in commands)
    assert unknown == []


def test_every_link_leads_somewhere():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {"", *(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles)}

    broken, reached = [], {ROOT / "README.md"}
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = (page.parent / path).resolve() if path else page
            reached.add(target)
            if not target.exists() or (target.suffix == ".md" and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
    assert {*PAGES, *(ROOT / "docs" / "images").iterdir()} - reached == set()
