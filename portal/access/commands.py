from collections.abc import Callable
from typing import Any

import click

from portal.access import operations, principals, queries
from portal.access.grants import Terms
from portal.config import settings
from portal.models import COMMAND_LINE, Identity, Resource, Right
from portal.support.commands import in_portal
from portal.support.text import shown
from portal.support.times import now, parse_instant, readable


def _naming_a_grant(command: Callable[..., None]) -> Callable[..., None]:
    for parameter in (
        click.option("--group", default="", metavar="NAME", help="A group's name or id."),
        click.option("--user", default="", metavar="NAME", help="A username or user id."),
        click.argument("right"),
        click.argument("key"),
        click.argument("kind"),
    ):
        command = parameter(command)
    return command


def _find(
    kind: str, key: str, right: str, user: str, group: str
) -> tuple[Resource, Right, Identity]:
    of_kind = queries.kind_named(kind)
    resource = queries.resource_named(of_kind, key)
    return resource, queries.right_named(of_kind, right), principals.identity_named(user, group)


def _words(resource: Resource, right: Right) -> str:
    return f"{right.key} on {resource.kind} {shown(resource.key)}"


@click.command()
@_naming_a_grant
@click.option("--expires", metavar="WHEN", help="2030-12-31, or 2030-12-31T17:00:00+01:00.")
@in_portal
def grant(expires: str | None, **names: Any) -> str:
    """Give a user or a group a right."""
    end = parse_instant(expires, "expires") if expires else None
    resource, right, holder = _find(**names)
    existing = queries.find_grant(resource, right, holder)
    terms = Terms(end, is_suspended=bool(existing and existing.is_suspended))
    operations.grant(COMMAND_LINE, resource, right, holder, terms)
    report = f"Granted {_words(resource, right)} to {holder.written(settings())}"
    if end:
        report += f" until {readable(end)}{', which has passed' if end <= now() else ''}"
    return f"{report}. It is still suspended." if terms.is_suspended else f"{report}."


@click.command()
@_naming_a_grant
@in_portal
def revoke(**names: Any) -> str:
    """Take a right from a user or a group."""
    resource, right, holder = _find(**names)
    if operations.revoke(COMMAND_LINE, resource, right, holder):
        return f"Revoked {_words(resource, right)} from {holder.written(settings())}."
    return f"{holder.written(settings())} had no grant of {_words(resource, right)}."
