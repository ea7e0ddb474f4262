"""The sign-up settings that administrators edit. The environment overrides them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from datetime import timedelta

from sqlalchemy import select

from portal import audit
from portal.audit import Event
from portal.config import PARSERS, settings
from portal.extensions import db
from portal.models import Actor, StoredSetting, require_administrator
from portal.support.database import exclusive
from portal.support.errors import Invalid
from portal.support.text import clean_line


@dataclass(frozen=True)
class SignupPolicy:
    allow_public_users: bool
    allow_member_requests: bool
    partner_url: str | None
    activation_days: float

    @property
    def activation_time(self) -> timedelta:
        return timedelta(days=self.activation_days)


NAMES = [each.name for each in fields(SignupPolicy)]


def signup_policy() -> SignupPolicy:
    values = {name: getattr(settings(), name) for name in NAMES}
    for stored in db.session.scalars(select(StoredSetting).where(StoredSetting.name.in_(NAMES))):
        if stored.name not in settings().from_environment:
            values[stored.name] = _parse(stored.name, stored.value)
    return SignupPolicy(**values)


@exclusive
def edit_policy(actor: Actor, texts: Mapping[str, str]) -> None:
    """Store the settings that differ. One that the environment fixes stays as it is."""
    require_administrator(actor)
    before = asdict(signup_policy())
    for name in NAMES:
        if name in texts and name not in settings().from_environment:
            text = clean_line(texts[name], name, 255)
            if _parse(name, text) != before[name]:
                db.session.merge(StoredSetting(name=name, value=text))
    audit.record_edit(actor, Event.SETTINGS_EDITED, "settings", before, asdict(signup_policy()))


def _parse(name: str, text: str) -> object:
    if name == "partner_url" and not text:
        return None
    try:
        return PARSERS[name](text)
    except ValueError as error:
        raise Invalid(f"This {error}.", name) from None
