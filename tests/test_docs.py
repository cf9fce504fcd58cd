"""The docs' examples run, their links lead somewhere, and their reference tables are current."""

import re
from pathlib import Path

import pytest

import market_sim
from scripts.build_reference import current

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def examples(page):
    return re.findall(r"```(python|yaml)\n(.*?)```", page.read_text("utf-8"), re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_examples_run(page, write, tmp_path, monkeypatch):
    """An example that starts with a file's name is saved under it."""
    monkeypatch.chdir(tmp_path)
    for language, code in examples(page):
        named = re.match(r"# (\w+\.\w+)\n", code)
        path = write(named[1] if named else f"example.{language}", code)
        if language == "yaml":
            assert set(market_sim.run(path).rounds["status"]) <= {"optimal", "feasible", "shed"}
        elif not named:
            exec(compile(code, page, "exec"), {})


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_reference_tables(page):
    text = page.read_text("utf-8")
    assert text == current(page), "run python scripts/build_reference.py"
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
