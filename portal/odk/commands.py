from typing import BinaryIO

import click

from portal.models import COMMAND_LINE
from portal.odk import operations, xform
from portal.support.commands import in_portal
from portal.support.text import shown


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
