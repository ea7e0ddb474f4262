from collections import Counter

import click

from portal.extensions import db
from portal.models import COMMAND_LINE
from portal.samples import scan as scanning
from portal.samples import takeover
from portal.support.commands import in_portal
from portal.support.errors import Invalid
from portal.support.other_database import read_tables
from portal.support.text import counted


@click.group()
def samples() -> None:
    """Look after the BAM files."""


@samples.command()
@click.option("--no-hashes", is_flag=True, help="Only look which files are there. Much quicker.")
@in_portal
def scan(no_hashes: bool) -> str:
    """Update the on-disk flags, check or fill hashes, and list unregistered BAM files."""
    counts: Counter[str] = Counter()
    for verdict, text in scanning.scan(COMMAND_LINE, with_hashes=not no_hashes):
        click.echo(f"{verdict:14}{text}")
        counts[verdict] += 1
    if counts["mismatch"]:
        raise Invalid(f"The hash does not match for {counted(counts['mismatch'], 'sample')}.")
    summary = ", ".join(f"{number:,} {verdict}" for verdict, number in sorted(counts.items()))
    return f"Scanned: {summary or 'there are no samples and no BAM files'}."


@click.command("bam-server")
@click.argument("database_url")
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
@in_portal
def import_bam_server(database_url: str, dry_run: bool) -> str:
    """Take over the applications, users, samples and attributions of a bam-server's database."""
    tables = read_tables(database_url, takeover.TABLES)
    outcome = takeover.take_over(COMMAND_LINE, tables, lambda line: click.echo(line, err=True))
    if dry_run:
        db.session.rollback()
    return outcome.report(takeover.TABLES, dry_run)
