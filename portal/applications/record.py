"""What a developer says about an application."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from portal.accounts.names import clean_email
from portal.models import Account
from portal.support.errors import Invalid
from portal.support.text import clean_line, clean_url, shown


class Detail(NamedTuple):
    label: str
    most: int
    is_required: bool = False


DETAILS = {
    "long_name": Detail("Long name", 255),
    "first_name": Detail("First name", 100, is_required=True),
    "last_name": Detail("Last name", 100, is_required=True),
    "email": Detail("E-mail address", 200, is_required=True),
    "institution": Detail("Institution", 255),
    "street_address": Detail("Street address", 255),
    "city": Detail("City", 100),
    "state": Detail("State", 50),
    "country": Detail("Country", 50),
    "mail_code": Detail("Mail code", 10),
    "zip_code": Detail("Zip code", 10),
    "area_code": Detail("Area code", 10),
    "phone": Detail("Phone", 20),
    "website": Detail("Website", 255),
    "comment": Detail("Comment", 255),
}


def clean_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]{2,40}", text.strip()):
        raise Invalid(
            f"{shown(text)} cannot be an application's name. Use 2 to 40 letters, digits or _.",
            "name",
        )
    return text.strip()


def clean_details(texts: Mapping[str, str], *, from_staff: bool) -> dict[str, str]:
    details = {
        name: clean_line(texts.get(name, ""), name, most, is_required, label.lower())
        for name, (label, most, is_required) in DETAILS.items()
    }
    email = clean_email(details["email"], from_staff=from_staff)
    details["email"] = clean_line(email, "email", DETAILS["email"].most)
    if details["website"]:
        clean_url(details["website"], "website", DETAILS["website"].most)
    return details


def contact_of(developer: Account) -> dict[str, str]:
    """For an application that is registered on their behalf."""
    return {
        "first_name": developer.first_name or developer.username,
        "last_name": developer.last_name or developer.username,
        "email": developer.email or "",
        "institution": developer.institution,
    }
