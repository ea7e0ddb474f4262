"""What the commands of every feature share."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import click

from portal.extensions import db
from portal.support.errors import Invalid

P = ParamSpec("P")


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


def read_password() -> str:
    """One line of standard input, which keeps a password out of the process list."""
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, err=True))
    try:
        return sys.stdin.buffer.readline().decode().rstrip("\r\n")
    except UnicodeDecodeError:
        raise Invalid("The password on standard input is not UTF-8.") from None
