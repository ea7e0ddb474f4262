from typing import BinaryIO

import click

from portal.extensions import db
from portal.models import COMMAND_LINE
from portal.odk import database, operations, takeover, xform
from portal.odk.export import write_tables
from portal.support.commands import in_portal, signs_of_life
from portal.support.database import after_commit, refresh_statistics
from portal.support.other_database import read_tables
from portal.support.text import counted, shown


@click.group()
def form() -> None:
    """Manage ODK forms."""


@form.command()
@click.argument("file", type=click.File("rb"))
@in_portal
def add(file: BinaryIO) -> str:
    """Add an XForm, or replace the one with its id."""
    stored, is_new = operations.upload_form(COMMAND_LINE, file.read(xform.MAX_BYTES + 1))
    version = f", version {stored.version}" if stored.version else ""
    return (
        f"{'Added' if is_new else 'Replaced'} the form {shown(stored.resource.key, 255)}: "
        f"{stored.resource.title}{version}."
    )


@click.command("odk")
@click.argument("database_url")
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
@in_portal
def import_odk(database_url: str, dry_run: bool) -> str:
    """Take over the rights, forms and grants of an ODK rights database."""
    tables = read_tables(database_url, database.COLUMNS)
    outcome = takeover.take_over(COMMAND_LINE, tables, lambda line: click.echo(line, err=True))
    if dry_run:
        db.session.rollback()
    else:
        after_commit(refresh_statistics)
    return outcome.report(database.COLUMNS, dry_run)


@click.command("odk")
@click.argument("database_url")
@click.option("--force", is_flag=True, help="Also delete forms that the portal never had.")
@in_portal
def export_odk(database_url: str, force: bool) -> str:
    """Replace the rows of the four tables of an ODK rights database with the portal's."""
    with signs_of_life("Writing the tables"):
        export = write_tables(database_url, force)
    counts = (
        f"{name}: {counted(number, 'row')}, in place of {export.replaced[name]:,}."
        for name, number in export.counts.items()
    )
    return "\n".join([*(f"Left out {each}" for each in export.left_out), *counts])
