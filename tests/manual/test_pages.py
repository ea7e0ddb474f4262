import re

import click
import pytest

from portal.cli import portal as portal_command
from tests.harness import manual
from tests.harness.servers import CHECKOUT


def test_readme_lists_every_page():
    found = {str(path.relative_to(CHECKOUT)) for path in CHECKOUT.glob("docs/**/*.md")}
    assert set(manual.pages()[1:]) == found


@pytest.mark.parametrize("page", manual.pages())
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", manual.prose_of(page)):
        path = (CHECKOUT / page).parent / target if target else CHECKOUT / page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", manual.prose_of(path), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_labels_in_italics_are_on_the_pages():
    sources = [*CHECKOUT.glob("templates/**/*.html"), *CHECKOUT.glob("portal/**/*.py")]
    words = "".join(path.read_text() for path in sources)
    labels = {
        (page, " ".join(label.split()))
        for page in manual.pages()
        for label in re.findall(r"(?<![*\w])\*([A-Z][^*`|]+)\*(?!\*)", manual.prose_of(page))
    }
    assert len(labels) > 30
    assert [(page, label) for page, label in labels if label not in words] == []


def test_every_command_and_option_is_in_the_reference():
    reference = manual.text_of("docs/commands.md")

    def missing(command, name):
        if isinstance(command, click.Group):
            for part, inner in command.commands.items():
                yield from missing(inner, f"{name} {part}".strip())
            return
        is_table = re.fullmatch(r"(import|export) \w+", name) and f"`{name}" not in reference
        rows = [
            row
            for row in reference.splitlines()
            if f"`{name.split()[0] if is_table else name}" in row
        ]
        options = [
            p.opts[0] for p in command.params if isinstance(p, click.Option) and not p.hidden
        ]
        yield from [name] * (not rows)
        yield from (f"{name} {each}" for each in options if each not in "".join(rows))

    assert list(missing(portal_command, "")) == []
