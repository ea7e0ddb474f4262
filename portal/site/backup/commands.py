import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from flask import Flask

from portal import create_app
from portal.config import load_settings
from portal.site.backup import making, restoring
from portal.site.backup.archive import Progress
from portal.support import crypto, database, schema

FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("file", type=FILE)
@click.option("--no-bam", is_flag=True, help="Leave out the BAM files in the instance folder.")
def backup(file: Path, no_bam: bool) -> None:
    """Write the database, keys and files to one archive. The portal can go on serving."""
    with _without_upgrade() as app, _progress() as progress:
        settings = app.extensions["settings"]
        schema.require_no_restore(settings.instance)
        if not settings.instance.is_dir() or schema.current_revision() is None:
            with create_app(settings).app_context():
                database.disconnect()
        crypto.init_app(app)
        report = making.back_up(settings, app.config["SECRET_KEY"], file, not no_bam, progress)
    click.echo(report)


@click.command()
@click.argument("file", type=FILE)
def restore(file: Path) -> None:
    """Fill an empty instance and database from a backup."""
    with _without_upgrade() as app, _progress() as progress:
        report = restoring.restore(app, file, progress)
    click.echo(report)


@contextmanager
def _without_upgrade() -> Iterator[Flask]:
    settings = load_settings()
    app = Flask("portal", instance_path=str(settings.instance))
    app.extensions["settings"] = settings
    database.init_app(app)
    with app.app_context():
        try:
            yield app
        finally:
            database.disconnect()


@contextmanager
def _progress() -> Iterator[Progress]:
    """On a terminal, one line that changes. Elsewhere, a line now and then."""
    is_terminal = sys.stderr.isatty()
    pause = 0.2 if is_terminal else 10
    due_at = time.monotonic() + pause

    def show(text: str) -> None:
        nonlocal due_at
        if time.monotonic() >= due_at:
            due_at = time.monotonic() + pause
            line = f"\r{text}…\x1b[K" if is_terminal else f"{text}…\n"
            click.echo(line, err=True, nl=False)

    try:
        yield show
    finally:
        if is_terminal:
            click.echo("\r\x1b[K", err=True, nl=False)
