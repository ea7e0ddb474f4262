import click

from portal.api import tokens
from portal.models import COMMAND_LINE
from portal.support.commands import in_portal
from portal.support.times import parse_end


@click.group()
def token() -> None:
    """Manage the tokens that services call the JSON API with."""


@token.command()
@click.argument("name")
@click.argument("more_scopes", nargs=-1, metavar="")
@click.option("--scope", "scopes", multiple=True, required=True, help="decide, read or write.")
@click.option("--expires", default="", metavar="WHEN", help="Such as 2030-12-31.")
@in_portal
def add(name: str, scopes: tuple[str, ...], more_scopes: tuple[str, ...], expires: str) -> str:
    """Make a token, and print it. Several scopes can follow one --scope."""
    wanted = " ".join((*scopes, *more_scopes)).replace(",", " ").split()
    return tokens.add_token(COMMAND_LINE, name, wanted, parse_end(expires))


@token.command()
@click.argument("name")
@in_portal
def revoke(name: str) -> str:
    """Stop a token, from the next request on."""
    tokens.revoke_token(COMMAND_LINE, tokens.token_named(name))
    return f"Revoked the token {name}."
