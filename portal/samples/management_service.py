"""The management routes of bam-server, with its replies word for word."""

from typing import Any

from werkzeug import Response

from portal.extensions import db
from portal.samples import management
from portal.samples.protocol import ADMIN_USERS, current_user, token_blueprint
from portal.support.errors import Invalid, TooLarge
from portal.web.gates import allow
from portal.web.services import TEXT, json_body

blueprint = token_blueprint("bam_management", "/bam-server")

MAX_BATCH = 5000


def _text(item: Any, name: str, where: str = "The body", required: bool = True) -> str:
    value = item.get(name) if isinstance(item, dict) else None
    if value is None and not required:
        return ""
    if not isinstance(value, str):
        raise Invalid(f'{where} needs "{name}", as a string.')
    return value


def _batch(name: str) -> list[Any]:
    items = json_body().get(name)
    if not isinstance(items, list):
        raise Invalid(f'The body needs "{name}", as a list.')
    if len(items) > MAX_BATCH:
        raise TooLarge(f"A batch can have {MAX_BATCH:,} entries at most.")
    return items


def _names(name: str) -> list[str]:
    items = _batch(name)
    for number, item in enumerate(items):
        if not isinstance(item, str):
            raise Invalid(f"{name}[{number}] must be a name, as a string.")
    return list(dict.fromkeys(items))


def _pairs(name: str, first: str, second: str) -> list[tuple[str, str]]:
    return [
        (_text(item, first, f"{name}[{number}]"), _text(item, second, f"{name}[{number}]"))
        for number, item in enumerate(_batch(name))
    ]


def _done(report: str) -> Response:
    db.session.commit()
    return Response(report, content_type=TEXT)


@blueprint.put("/apps")
@allow(ADMIN_USERS)
def add_application() -> Response:
    body = json_body()
    iss, key = _text(body, "iss"), _text(body, "key")
    algorithm, description = (_text(body, n, required=False) for n in ("algorithm", "description"))
    management.add_application(current_user(), iss, key, algorithm, description)
    return _done(f"Inserted app '{iss}'")


@blueprint.delete("/apps")
@allow(ADMIN_USERS)
def delete_application() -> Response:
    iss = _text(json_body(), "iss")
    management.delete_application(current_user(), iss)
    return _done(f"Deleted app '{iss}'")


@blueprint.put("/users")
@allow(ADMIN_USERS)
def add_users() -> Response:
    names = [_text(item, "username", f"users[{n}]") for n, item in enumerate(_batch("users"))]
    management.add_users(current_user(), names)
    return _done(f"Inserted {len(names)} user(s)")


@blueprint.delete("/users")
@allow(ADMIN_USERS)
def delete_users() -> Response:
    names = _names("users")
    management.delete_users(current_user(), names)
    return _done(f"Deleted {len(names)} user(s)")


@blueprint.put("/samples")
@allow(ADMIN_USERS)
def add_samples() -> Response:
    samples = _pairs("samples", "name", "filename")
    management.add_samples(current_user(), samples)
    return _done(f"Inserted {len(samples)} sample(s)")


@blueprint.delete("/samples")
@allow(ADMIN_USERS)
def delete_samples() -> Response:
    names = _names("samples")
    management.delete_samples(current_user(), names)
    return _done(f"Deleted {len(names)} sample(s)")


@blueprint.put("/users_samples")
@allow(ADMIN_USERS)
def attribute() -> Response:
    pairs = _pairs("users_samples", "sample", "username")
    management.attribute(current_user(), pairs)
    return _done(f"Inserted {len(pairs)} user-sample(s)")


@blueprint.delete("/users_samples")
@allow(ADMIN_USERS)
def withdraw() -> Response:
    withdrawn = management.withdraw(current_user(), _pairs("users_samples", "sample", "username"))
    return _done(f"Deleted {withdrawn} user-sample(s)")
