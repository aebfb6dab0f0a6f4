"""The pages of the manual, and their code blocks."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


class Block(NamedTuple):
    """A fence such as "```yaml file=study.yaml" has a language and options."""

    page: Path
    line: int
    language: str
    options: dict[str, str]
    code: str

    def __str__(self):
        return f"{self.page.name}:{self.line}"


def text_of(name):
    return PAGES[name].read_text(encoding="utf-8")


@cache
def tokens_of(path):
    return MarkdownIt().enable("table").parse(path.read_text(encoding="utf-8"))


def blocks_of(path):
    blocks = []
    for token in tokens_of(path):
        if token.type in ("fence", "code_block"):
            language, *words = token.info.split() or [""]
            options = dict(word.partition("=")[::2] for word in words)
            blocks.append(Block(path, token.map[0] + 1, language, options, token.content))
    return blocks


def blocks_left_to(test, name):
    """The code of a page's blocks whose `test=` names this test file, which must run them all."""
    test = Path(test).resolve().relative_to(ROOT).as_posix()
    return [one.code for one in blocks_of(PAGES[name]) if one.options.get("test") == test]
