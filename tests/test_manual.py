"""The manual's examples run, and its links lead somewhere."""

import argparse
import re
import shlex
import subprocess
import sys
from importlib import import_module

import pytest
from helpers import ROOT, wrsn

PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("firmware_bridge/*.md")]
PAGES = sorted(page for page in PAGES if page.exists())


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_python_examples_run(page, tmp_path):
    (tmp_path / "examples.py").write_text("\n".join(blocks(page, "python")))
    done = subprocess.run([sys.executable, "examples.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def command_lines(page):
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    return [shlex.split(line, comments=True) for line in text.splitlines() if line[:5] == "wrsn "]


@pytest.mark.parametrize("page", [page for page in PAGES if command_lines(page)], ids=name)
def test_every_command_shown_is_one_that_wrsn_takes(page):
    for _, command, *words in command_lines(page):
        parser = argparse.ArgumentParser()
        import_module(f"wrsn_ros.cli.{command}").add_arguments(parser)
        parser.parse_args(words)


def follow(page, folder):
    """Run a page's commands, missions in one process and unpaced. Gives their exit statuses."""
    statuses = []
    for _, *words in command_lines(page):
        quickly = ["--no-ros", "--speed", "1e6"] * (words[0] == "mission")
        done = wrsn(*words, *quickly, cwd=folder)
        assert "Traceback" not in done.stderr, done.stderr
        statuses.append(done.returncode)
    return statuses


def test_the_readme_can_be_followed(tmp_path):
    (writing,) = re.findall(r"^printf .*", (ROOT / "README.md").read_text(), re.MULTILINE)
    subprocess.run(writing, shell=True, cwd=tmp_path, check=True)
    assert follow(ROOT / "README.md", tmp_path) == [0, 0, 0]
    assert (tmp_path / "plan.png").exists() and (tmp_path / "run" / "report.html").exists()


@pytest.mark.slow
def test_the_field_experiment_can_be_followed(tmp_path):
    page = ROOT / "docs" / "field-experiment.md"
    (tmp_path / "field.yaml").write_text(blocks(page, "yaml")[0])
    sweep_plan, sweep, *rest = follow(page, tmp_path)
    assert sweep_plan == 0 and sweep in (0, 1)
    assert rest == [0, 0, 0, 0, 0, 1, 0]  # only the open-loop baseline falls short
    assert (tmp_path / "comparison.html").exists()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
