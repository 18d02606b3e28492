"""The manual's links lead somewhere, and it keeps no picture that it does not show."""

import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]


def links():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text("utf-8")):
            file, _, anchor = target.partition("#")
            yield page.parent / file if file else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_has_its_file_and_heading():
    for path, anchor in links():
        assert path.exists()
        assert not anchor or anchor in anchors(path), path


def test_every_page_and_picture_is_linked():
    assert {*PAGES[1:], *(ROOT / "docs" / "figures").iterdir()} <= {path for path, _ in links()}


def test_the_list_of_variables_is_that_of_their_specs():
    script = runpy.run_path(str(ROOT / "scripts" / "list_variables.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run scripts/list_variables.py"
