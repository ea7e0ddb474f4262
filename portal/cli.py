"""The `portal` command."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click
from flask import Flask
from sqlalchemy.exc import OperationalError

from portal import create_app
from portal.access import commands as access
from portal.accounts import commands as accounts
from portal.api import commands as api
from portal.applications import commands as applications
from portal.config import ConfigurationError
from portal.datasets import commands as datasets
from portal.datasets.peers import commands as peers
from portal.directory import commands as directory
from portal.odk import commands as odk
from portal.samples import commands as samples
from portal.site import commands as site
from portal.site.backup import commands as backups
from portal.support import logs
from portal.support.errors import Refusal
from portal.support.faults import cause_of
from portal.tables import commands as tables


@contextmanager
def _in_one_line() -> Iterator[None]:
    try:
        yield
    except (click.exceptions.NoArgsIsHelpError, BrokenPipeError):
        raise
    except click.UsageError as error:
        raise click.UsageError(error.format_message()) from None
    except OperationalError as error:
        raise click.ClickException(f"The database failed: {cause_of(error)}") from None
    except (Refusal, ConfigurationError, OSError) as error:
        raise click.ClickException(str(error)) from None


class OneLineErrors(click.Group):
    """Ends with one line that names the cause, in place of a traceback or a usage text."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _in_one_line():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _in_one_line():
            return super().invoke(ctx)


@click.group("portal", cls=OneLineErrors, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="research-portal")
def portal() -> None:
    """Research Portal. Settings come from PORTAL_* variables and instance/config.toml."""


for _command in (
    site.serve,
    site.worker,
    site.demo,
    site.check,
    backups.backup,
    backups.restore,
    accounts.user,
    applications.app,
    access.grant,
    access.revoke,
    access.explain,
    access.kind,
    api.token,
    odk.form,
    samples.samples,
    datasets.dataset,
    peers.peer,
    directory.directory,
    tables.import_,
    tables.export,
):
    portal.add_command(_command)
tables.import_.add_command(samples.import_bam_server)
tables.import_.add_command(odk.import_odk)
tables.export.add_command(odk.export_odk)


def main(
    arguments: Sequence[str] | None = None, app_factory: Callable[[], Flask] = create_app
) -> None:
    logs.configure()
    portal.main(arguments, "portal", obj=app_factory)
