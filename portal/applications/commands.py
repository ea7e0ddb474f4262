import json
from datetime import timedelta
from typing import Any, BinaryIO

import click

from portal.accounts.queries import account_named, application_named
from portal.applications import keys, operations, token_users
from portal.applications.issuers import Tokens
from portal.applications.record import contact_of
from portal.models import COMMAND_LINE, Application, AuthType
from portal.support.commands import in_portal, read_password
from portal.support.errors import Invalid


@click.group()
def app() -> None:
    """Register applications, and replace their keys."""


def _as_json(application: Application, key: str, **more: str | None) -> str:
    auth_user = application.auth_user.username if application.auth_user else None
    facts = {"name": application.name, "key": key, "auth_user": auth_user, **more}
    return json.dumps({name: value for name, value in facts.items() if value})


@app.command()
@click.argument("name")
@click.option("--auth", required=True, type=click.Choice(AuthType, case_sensitive=False))
@click.option(
    "--owner", required=True, metavar="USER", help="The developer, who is the contact too."
)
@click.option(
    "--auth-user", metavar="NAME", help="Umbrella: the account APP.NAME that it signs in with."
)
@click.option(
    "--password-stdin", is_flag=True, help="Umbrella: that account's password. Else random."
)
@click.option("--iss", help="Token: the issuer that its tokens name.")
@click.option("--algorithm", help="Token: by default RS256 for a public key, and else HS256.")
@click.option("--key-file", type=click.File("rb"), help="Token: public key, certificate or secret.")
@click.option("--username-claim", help="Token: the claim that names the user. By default, name.")
@click.option("--audience", help="Token: the aud that its tokens must have.")
@click.option("--origin", "origins", multiple=True, help="Token: where its browser viewer runs.")
@in_portal
def add(
    name: str, auth: AuthType, owner: str, auth_user: str | None, password_stdin: bool, **token: Any
) -> str:
    """Register an application, active at once. Prints its key as JSON."""
    if auth is AuthType.UMBRELLA and not auth_user:
        raise Invalid("An umbrella application needs --auth-user.")
    if auth is not AuthType.UMBRELLA and (auth_user or password_stdin):
        raise Invalid("Only an umbrella application takes --auth-user and --password-stdin.")
    if auth is not AuthType.TOKEN and any(token.values()):
        raise Invalid("Only a token application takes --iss, --key-file and the like.")
    tokens = _tokens(**token) if auth is AuthType.TOKEN else None
    developer = account_named(COMMAND_LINE, owner)
    given = read_password() if password_stdin else None
    application, key, password = operations.register(
        COMMAND_LINE, developer, name, auth, contact_of(developer), auth_user or "", given, tokens
    )
    if application.issuer and application.issuer.weakness:
        click.echo(f"The key is weak. {application.issuer.weakness}", err=True)
    return _as_json(application, key, password=None if given else password)


def _tokens(iss: str | None, key_file: BinaryIO | None, **others: Any) -> Tokens:
    if not iss or key_file is None:
        raise Invalid("A token application needs --iss and --key-file.")
    key = keys.key_in_file(key_file.read(2 * keys.MAX_BYTES + 4))
    given = {name: value for name, value in others.items() if value}
    return Tokens(iss, key, may_be_weak=True, **given)


@app.command("set-admin")
@click.argument("name")
@click.argument("username")
@click.option("--off", is_flag=True, help="Take the flag away.")
@in_portal
def set_admin(name: str, username: str, off: bool) -> str:
    """Let a token application's user manage its users and samples."""
    account = token_users.user_named(application_named(name), username)
    token_users.set_admin(COMMAND_LINE, account, not off)
    return f"{account.username} is {'not ' * off}an admin user."


@app.command("rotate-key")
@click.argument("name")
@click.option(
    "--grace-hours", default=0, type=click.IntRange(0, 10**6), help="How long the old key works on."
)
@in_portal
def rotate_key(name: str, grace_hours: int) -> str:
    """Replace the key, and print the new one as JSON."""
    application = application_named(name)
    key = operations.replace_key(COMMAND_LINE, application, timedelta(hours=grace_hours))
    return _as_json(application, key)


@app.command()
@click.argument("name")
@in_portal
def disable(name: str) -> str:
    """Refuse every request by an application. Its developer cannot undo this."""
    operations.block(COMMAND_LINE, application_named(name))
    return f"Disabled {name}."


@app.command()
@click.argument("name")
@in_portal
def enable(name: str) -> str:
    """Approve an application, and switch it on."""
    operations.enable(COMMAND_LINE, application_named(name))
    return f"Enabled {name}."
