"""Each page's `python` blocks run in order, and print what the `text` block after each shows."""

import re
import tomllib

import pytest

import pandas_lsq
from tests.support import ROOT

EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)
PAGES = {
    path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


@pytest.mark.parametrize(
    "page", sorted(name for name, text in PAGES.items() if "```python" in text)
)
def test_examples(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in EXAMPLE.findall(PAGES[page]):
        exec(compile(code, page, "exec"), names)
        assert capsys.readouterr().out.split() == shown.split(), code


def test_the_reference_has_every_public_name():
    assert set(pandas_lsq.__all__) <= set(
        re.findall(r"::: pandas_lsq\.(\w+)", PAGES["reference.md"])
    )


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES["README.md"]))
    assert linked == PAGES.keys() - {"README.md"}


def test_the_navigation_has_every_page():
    """The builder would leave one out in silence."""
    nav = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]["nav"]
    assert sorted(re.findall(r"[\w-]+\.md", str(nav))) == sorted(PAGES.keys() - {"README.md"})
