"""What the commands of every feature share."""

import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import IO, ParamSpec

import click

from portal.extensions import db
from portal.support.errors import Invalid

P = ParamSpec("P")

MAX_PASSWORD_LINE_BYTES = 16 * 1024
SIGN_OF_LIFE_SECONDS = 10.0


def in_portal(command: Callable[P, str | None]) -> Callable[P, None]:
    """Run the command in one transaction, and print what it returns once that is committed."""

    @wraps(command)
    def run(*args: P.args, **kwargs: P.kwargs) -> None:
        create_app = click.get_current_context().obj
        with create_app().app_context():
            report = command(*args, **kwargs)
            db.session.commit()
        if report:
            click.echo(report)

    return run


@contextmanager
def signs_of_life(doing: str) -> Iterator[None]:
    """For long work that cannot tell how far it has come."""
    ended, started = threading.Event(), time.monotonic()

    def report() -> None:
        while not ended.wait(SIGN_OF_LIFE_SECONDS):
            click.echo(f"{doing}: {time.monotonic() - started:.0f} s ...", err=True)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        ended.set()
        reporter.join()


def read_password() -> str:
    """One line of standard input, which keeps a password out of the process list."""
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, err=True))
    line = sys.stdin.buffer.readline(MAX_PASSWORD_LINE_BYTES + 1)
    if len(line) > MAX_PASSWORD_LINE_BYTES:
        raise Invalid(f"The password's line has over {MAX_PASSWORD_LINE_BYTES >> 10} kB.")
    try:
        return line.decode().rstrip("\r\n")
    except UnicodeDecodeError:
        raise Invalid("The password on standard input is not UTF-8.") from None


def seekable(file: IO[bytes]) -> IO[bytes]:
    """A pipe is copied to disk, until the command ends."""
    if file.seekable():
        return file
    copy = click.get_current_context().with_resource(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    copy.seek(0)
    return copy
