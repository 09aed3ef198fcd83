"""The manual's examples work as they are printed."""

import inspect
import re
import shlex
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pytest

import gridbee

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "cases" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These take minutes or need a cluster, so only their options are checked. tests/papers and tests/studies run them.
NOT_RUN = re.compile("gridbee reproduce|--scheduler")


def write_the_readers_files():
    """The files that the examples assume the reader has."""
    for name in ("town.json", "grid.json"):
        pp.to_json(pn.create_cigre_network_mv(with_der="pv_wind"), name)
    gridbee.export("mine.m", "ieee14", gridbee.check("reactive", "ieee14", {}))
    Path("units.csv").write_bytes((ROOT / "cases" / "ed3" / "units.csv").read_bytes())
    Path("day.csv").write_text("load,solar\n0.6,0\n0.9,0.8\n1,0.2\n")


def run_command(line, gridbee_command):
    """A comment after a command holds either the content of mine.json, or figures that the command prints."""
    command, _, comment = (part.strip() for part in line.partition("  # "))
    if comment.startswith("{"):
        Path("mine.json").write_text(comment)
    arguments = shlex.split(command)[1:] + ["--help"] * bool(NOT_RUN.search(command))
    status, printed, errors = gridbee_command("", *arguments)
    assert status == 0 or (status == 1 and arguments[0] == "check"), f"{command}\n{printed}{errors}"
    if not comment.startswith("{"):
        assert [figure for figure in re.findall(r"[\d,]+\.\d+", comment) if figure not in printed] == [], printed
    return printed


def has_examples(page):
    return any(
        language == "python" or re.search("^gridbee ", text, re.MULTILINE)
        for language, _, text in BLOCK.findall(page.read_text())
    )


@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(page)], ids=lambda page: page.stem)
def test_the_examples_run_and_print_what_is_shown(page, gridbee_command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_the_readers_files()
    names, printed = {"__name__": "__main__"}, ""
    for language, file, text in BLOCK.findall(page.read_text()):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text)
        elif language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        elif language == "text":
            assert [line for line in text.splitlines() if line not in printed] == [], printed
        elif not language:
            commands = [line for line in text.splitlines() if line.startswith("gridbee ")]
            printed = "".join(run_command(line, gridbee_command) for line in commands)


@pytest.mark.parametrize("name", [name for name in gridbee.__all__ if name.islower()])
def test_the_reference_has_each_function_with_its_arguments(name):
    (stated,) = re.findall(rf"^\| `{name}\((.*?)\)`", (ROOT / "docs" / "python.md").read_text(), re.MULTILINE)
    assert re.findall(r"\w+", stated) == list(inspect.signature(getattr(gridbee, name)).parameters)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
