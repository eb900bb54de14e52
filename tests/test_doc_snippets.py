"""The manual's snippets work as printed.

Each page is followed from top to bottom, in a new folder that holds a copy of examples/:

- a block whose first line is a comment naming a file (`# plant.py`) is saved under that name;
- any other `python` block is run, in one namespace for the page;
- a `toml` block is loaded as a scenario;
- a block opened with a second word `notest` (```python notest) is left alone.
"""

import re
import shutil
import sys
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

import pytest

import orfnet

ROOT = Path(__file__).parents[1]
FENCE = re.compile(r"^( *)```([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w-]+\.\w+)\n")


class Snippet(NamedTuple):
    language: str
    line: int
    text: str


def snippets(page):
    text = page.read_text(encoding="utf-8")
    return [
        Snippet(fence[2].strip(), text.count("\n", 0, fence.start(3)), dedent(fence[3]))
        for fence in FENCE.finditer(text)
        if "notest" not in fence[2].split()
    ]


def follow(page):
    namespace = {"__name__": "__main__"}
    for language, line, text in snippets(page):
        named = FILE_NAME.match(text)
        if named:
            Path(named[1]).write_text(text, encoding="utf-8")
        in_place = "\n" * line + text  # so that errors give the page's own line numbers
        if language == "python":
            code = compile(in_place, page, "exec")
            if not named:
                exec(code, namespace)
        elif language == "toml":
            Path("snippet.toml").write_text(in_place, encoding="utf-8")
            try:
                orfnet.load_scenario("snippet.toml")
            except orfnet.InputError as error:
                error.add_note(f"in the block at {page.name}:{line}")
                raise


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("runs"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if any(snippet.language in ("python", "toml") for snippet in snippets(page))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page):
    follow(page)


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("```python\nimport orfnet\n```\n```python\norfnet.simulat()\n```", AttributeError),
        ("- a list\n  ```toml\n  [network]\n  agnets = 3\n  ```", orfnet.InputError),
        ("```python\n# plant.py\ndef loss(:\n```", SyntaxError),
    ],
)
def test_a_broken_snippet_is_caught(tmp_path, block, error):
    (tmp_path / "page.md").write_text(block)
    with pytest.raises(error):
        follow(tmp_path / "page.md")
