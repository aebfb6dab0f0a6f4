"""Every link of the manual resolves. Addresses on the web are checked for their form only."""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

from tests.manual.pages import PAGES, ROOT, tokens_of

DOCUMENTS = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
SOURCES = ("cana", "pipeline", "conf", "deploy", "examples", "tests", ".ci", ".github")
TEXT_FILES = ("", ".py", ".j2", ".yaml", ".yml", ".sbatch", ".ipynb")


def links_of(path):
    for block in tokens_of(path):
        for token in (block, *(block.children or ())):
            if token.type in ("link_open", "image"):
                yield token.attrs.get("href", token.attrs.get("src"))
            elif token.type.startswith("html"):
                yield from re.findall(r'\b(?:href|src)="(.*?)"', token.content)
            elif token.type == "text":  # A link with a space in its target is left as text.
                assert "](" not in token.content, f"{path.name}: {token.content}"


def anchors_of(path):
    """As GitHub makes them: lower case, no punctuation, and a number after a repeated one."""
    tokens, seen = tokens_of(path), Counter()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = [one.content for one in heading.children if one.type in ("text", "code_inline")]
            anchor = re.sub(r"[^\w\- ]", "", "".join(words).lower()).replace(" ", "-")
            yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1


def target_of(link, page):
    path = unquote(urlsplit(link).path)
    return page.parent.joinpath(path).resolve() if path else page


def resolves(link, page):
    parts = urlsplit(link)
    if parts.scheme or parts.netloc:
        return parts.scheme in ("http", "https") and "." in parts.netloc
    target = target_of(link, page)
    if not (target.is_relative_to(ROOT) and target.exists()):
        return False
    # GitHub tells upper from lower case, even where this file system does not.
    if target.name not in [path.name for path in target.parent.iterdir()]:
        return False
    return not parts.fragment or unquote(parts.fragment) in anchors_of(target)


def test_every_link_and_image_resolves():
    links = [(page, link) for page in DOCUMENTS for link in links_of(page)]
    assert len(links) > len(PAGES)
    broken = [f"{page.name}: {link}" for page, link in links if not resolves(link, page)]
    assert not broken, "\n".join(broken)


def test_every_page_that_the_code_mentions_exists():
    files = [path for name in SOURCES for path in (ROOT / name).rglob("*") if path.is_file()]
    files = [path for path in files if path.suffix in TEXT_FILES and path != Path(__file__)]
    mention = re.compile(r"\bdocs/([\w/-]+\.md(?:#[\w-]+)?)|\b([\w-]+\.md#[\w-]+)")
    found = [
        (path, with_folder or with_anchor)
        for path in (*files, ROOT / "Makefile", ROOT / "pyproject.toml", *DOCUMENTS)
        for with_folder, with_anchor in mention.findall(path.read_text("utf-8", "replace"))
        if with_folder or path not in DOCUMENTS
    ]
    assert found
    broken = [
        f"{path.relative_to(ROOT)}: {link}"
        for path, link in found
        if not any(resolves(link, PAGES[beside]) for beside in ("tutorial", "README"))
    ]
    assert not broken, "\n".join(broken)


def test_every_page_can_be_reached_from_the_readme():
    reached = [PAGES["README"]]
    for page in reached:
        targets = {target_of(link, page) for link in links_of(page) if not urlsplit(link).scheme}
        reached += targets.intersection(DOCUMENTS).difference(reached)
    assert set(DOCUMENTS) - set(reached) == set()


def test_a_wrong_file_anchor_or_address_is_noticed(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "# The `ray=off` key, again!\n## A\n## A\n```\n# B\n```"
    )
    assert list(anchors_of(page)) == ["the-rayoff-key-again", "a", "a-1"]
    assert resolves("docs/cluster.md#with-slurm", PAGES["README"])
    for link in ("docs/none.md", "docs/Cluster.md", "docs/cluster.md#none", "#none", "htp://a.b"):
        assert not resolves(link, PAGES["README"])
