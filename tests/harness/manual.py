"""The README, the pages that it links to, and their blocks of code."""

import re

from tests.harness.servers import CHECKOUT

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def text_of(page):
    return (CHECKOUT / page).read_text()


def prose_of(page):
    return _BLOCK.sub("", text_of(page))


def blocks_of(page):
    """The language and the code of each."""
    return _BLOCK.findall(text_of(page))


def pages():
    """In the order of the README's table of contents."""
    contents = text_of("README.md").partition("## Manual")[2]
    return ["README.md", *re.findall(r"\]\((docs/[\w/-]+\.md)\)", contents)]
