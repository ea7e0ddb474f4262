import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import click

from portal.accounts.queries import account_named
from portal.datasets import extracts, operations, queries
from portal.datasets.operations import Publication
from portal.datasets.peers import fetching
from portal.expression.writer import write_conditions
from portal.files import reading
from portal.models import COMMAND_LINE
from portal.support.commands import in_portal, signs_of_life
from portal.support.text import counted

FILE = click.Path(dir_okay=False, path_type=Path)


@click.group()
def dataset() -> None:
    """Publish data sets, and extract from them."""


@dataset.command()
@click.argument("name")
@click.argument("table", type=click.File("rb"))
@click.option(
    "--conditions", required=True, type=click.File("rb"), help="Columns: sample, condition."
)
@click.option(
    "--owner", required=True, metavar="USER", help="A member, whose quota it counts against."
)
@click.option("--description", default="")
@in_portal
def publish(name: str, table: BinaryIO, conditions: BinaryIO, owner: str, description: str) -> str:
    """Publish a table as the next version of a data set, which everyone can read."""
    member = account_named(COMMAND_LINE, owner)
    publication = Publication(name, description, reading.conditions_in(COMMAND_LINE, conditions))
    with signs_of_life("Reading the table"):
        version = operations.publish(COMMAND_LINE, member, table, publication)
    size = f"{counted(version.rows, 'row')}, {counted(len(version.conditions), 'sample')}"
    return f"Published {version.name} as version {version.number}: {size}."


@dataset.command()
@click.argument("name")
@click.option("--version", "number", type=int, help="By default the newest.")
@in_portal
def withdraw(name: str, number: int | None) -> str:
    """Stop offering a version, and delete its table."""
    version = queries.version_named(name, number)
    operations.withdraw(COMMAND_LINE, version)
    return f"Withdrew version {version.number} of {version.name}."


@dataset.command()
@click.argument("name")
@click.option("--version", "number", type=int, help="By default the newest.")
@click.option("--condition", "conditions", multiple=True, help="By default all samples.")
@click.option("--output", required=True, type=FILE, help="The table, as TSV.")
@click.option("--conditions-output", type=FILE, help="Its conditions, as TSV.")
@in_portal
def extract(
    name: str,
    number: int | None,
    conditions: tuple[str, ...],
    output: Path,
    conditions_output: Path | None,
) -> str:
    """Write a data set, or some of its conditions, to a file. NAME may be PEER/NAME."""
    version = queries.version_named(name, number)
    source = extracts.of_version(COMMAND_LINE, version)
    samples = extracts.chosen_samples(source, conditions, () if conditions else source.conditions)
    if not fetching.is_at_hand(version):
        with click.progressbar(length=version.size, label="Fetching", file=sys.stderr) as bar:
            fetching.fetch(version, report=lambda received: bar.update(received - bar.pos))
    # So that a failure leaves no half file, and spoils no earlier one.
    draft = output.with_name(f".{output.name}.part")

    def write(chunks: Iterator[bytes]) -> None:
        with draft.open("wb") as file:
            file.writelines(chunks)

    try:
        contents, _ = reading.write_part(COMMAND_LINE, source.path, samples, "", write)
        draft.replace(output)
    finally:
        draft.unlink(missing_ok=True)
    if conditions_output:
        with conditions_output.open("wb") as file:
            write_conditions(file, extracts.conditions_of(source, samples))
    size = f"{counted(contents.rows or 0, 'row')} and {counted(len(samples), 'sample')}"
    return f"Wrote {size} of {source.title}, version {source.origin['Version']}, to {output}."
