"""Every code block of the manual runs, and every link in it leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
QUOTED_LINE = re.compile(r"^> (?:    )?(.*)", re.MULTILINE)
LINK = re.compile(r"\]\(([^)#]*)#?([^)]*)\)")

# How the warnings of each page's Python code begin. Any other warning of rollfc fails the page.
EXPECTED_WARNINGS = {
    "forecasting.md": [
        "Too few errors were known yet to calibrate",
        r"WIS leaves out \d+ forecasts without a distribution",
    ],
    "reviewing.md": [
        "2 series started later than others",
        "2 series ended before others",
        r"Not scored. \d+ forecasts whose outcome is missing",
        "MPE and MAPE undefined",
        "sMAPE undefined",
        r"MASE and RMSSE leave out \d+ forecasts whose scale is undefined",
    ],
}


def pages_with(*patterns):
    """Return a test case for each page that has one of the patterns."""
    cases = []
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        if any(pattern.search(text) for pattern in patterns):
            expected = EXPECTED_WARNINGS.get(page.name, [])
            marks = [pytest.mark.filterwarnings(f"ignore:{start}") for start in expected]
            cases.append(pytest.param(page, marks=marks, id=page.name))
    return cases


def run_commands(code, cli):
    for line in code.splitlines():
        if not line.startswith("python3 -m venv"):  # .ci/run runs those.
            program, *arguments = shlex.split(line)
            assert program == "rollfc"
            cli(*arguments)


@pytest.mark.parametrize("page", pages_with(CODE_BLOCK, QUOTED_LINE))
def test_the_code_blocks_print_what_the_page_quotes(page, cli, capsys, tmp_path, monkeypatch):
    shutil.copy(ROOT / "sales.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    namespace = {}
    printed = ""
    for language, code in CODE_BLOCK.findall(text):
        assert language in ("python", "sh")
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            printed += capsys.readouterr().out
        else:
            run_commands(code, cli)
    for quoted in QUOTED_LINE.findall(text):
        assert quoted in printed


def anchors_of(page):
    text = page.read_text(encoding="utf-8").lower().replace(" ", "-")
    return re.findall(r"^#+-(.*)", text, re.MULTILINE)


@pytest.mark.parametrize("page", pages_with(LINK))
def test_the_links_lead_somewhere(page):
    for target, anchor in LINK.findall(page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            assert anchor in anchors_of(linked)
