import re

import pytest

from docs.generate import regenerated

from sites import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_current_and_its_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert text == regenerated(text), "run python docs/generate.py"
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_manual_s_canopy_column_runs():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/svat.md").read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["sources"].converged and names["sources"].co2.sum() < 0
