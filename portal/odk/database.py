"""The four tables of an ODK rights database, and which of their rows the portal has had."""

import hashlib
import json

from sqlalchemy import select

from portal.extensions import db
from portal.models import ExchangedRow
from portal.support.database import exclusive
from portal.support.prepared import insert_rows

USER_GRANTS, GROUP_GRANTS = "FORM_USER_RIGHTS", "FORM_GROUP_RIGHTS"
COLUMNS = {
    "RIGHTS": ("PK_RIGHT", "NAME", "DESCRIPTION"),
    "FORMS": ("PK_FORM", "FORM_TITLE", "FORM_URL"),
    USER_GRANTS: ("PK_FORM_RIGHTS", "FK_RIGHT", "FK_FORM", "FK_USER"),
    GROUP_GRANTS: ("PK_FORM_RIGHTS", "FK_RIGHT", "FK_FORM", "FK_GROUP"),
}


def fingerprint(table: str, *values: str) -> str:
    """Of a right's or form's key, or of a grant's id, right, form and holder's key."""
    return hashlib.sha256(json.dumps([table, *values]).encode()).hexdigest()


def exchanged() -> set[str]:
    return set(db.session.scalars(select(ExchangedRow.fingerprint)))


@exclusive
def remember(fingerprints: set[str]) -> None:
    """So that no later import brings back what has been removed here since."""
    insert_rows(ExchangedRow, ({"fingerprint": each} for each in fingerprints - exchanged()))
