"""A first request for a developer to paste."""

import shlex

from portal.accounts.names import suggest_username
from portal.models import Account, Application
from portal.support.links import link_to


def example_name(developer: Account) -> str:
    return suggest_username(developer.username.rpartition(".")[2])


def curl_line(application: Application, developer: Account, key: str, password: str | None) -> str:
    """Without a password, curl asks for it."""
    headers = {"cipres-appkey": key}
    login = f"{application.name}.{example_name(developer)}"
    if application.auth_user:
        login = application.auth_user.username + (f":{password}" if password else "")
        # Made up, so that trying the line takes no real user's name or address.
        name = "first.try"
        headers["cipres-eu"] = name
        headers["cipres-eu-email"] = f"{name}@example.org"
        headers["cipres-eu-institution"] = "Example"
    options = [["-u", login], *(["-H", f"{name}: {value}"] for name, value in headers.items())]
    parts = [*map(shlex.join, options), shlex.quote(link_to("applications_service.whoami"))]
    return "curl " + " \\\n  ".join(parts)
