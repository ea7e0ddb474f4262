"""User ids and group ids, and the keys under which they are stored.

A key leaves out this installation's domains, so that changing them costs nobody a right.
"""

import re
from enum import StrEnum
from typing import NamedTuple, Self

from portal.config import Settings
from portal.support.text import fold

PUBLIC_GROUP_PREFIX = "public/"
_BREAKS_AN_ID = re.compile(r"[%@, ]")


def exact_key(username: str) -> str:
    """After a period comes the name of an application's user, in which case may count."""
    first, period, rest = username.partition(".")
    return fold(first) + period + rest


class Namespace(StrEnum):
    MEMBER = "member"
    PUBLIC = "public"
    GROUP = "group"
    OUTSIDE_USER = "outside-user"
    OUTSIDE_GROUP = "outside-group"


class Identity(NamedTuple):
    namespace: Namespace
    # The part between the id's fixed ends. For another organisation's id, all of it.
    name: str

    @classmethod
    def of_user(cls, username: str, is_public: bool) -> Self:
        name = _BREAKS_AN_ID.sub(lambda found: f"%{ord(found[0]):02X}", username)
        return cls(Namespace.PUBLIC if is_public else Namespace.MEMBER, name)

    @classmethod
    def of_group(cls, full_name: str) -> Self:
        return cls(Namespace.GROUP, full_name.replace("%", "%25").replace(",", "%2C"))

    @classmethod
    def stored(cls, key: str, name: str) -> Self:
        return cls(Namespace(key.partition(":")[0]), name)

    @classmethod
    def parse_user(cls, user_id: str, settings: Settings) -> Self:
        if user_id[:7].lower() == "mailto:":
            name, _, domain = user_id[7:].rpartition("@")
            ours = settings.mailto_domain.lower()
            if name and domain.lower() == ours:
                return cls(Namespace.MEMBER, name)
            if name and domain.lower() == f"public.{ours}":
                return cls(Namespace.PUBLIC, name)
        return cls(Namespace.OUTSIDE_USER, user_id)

    @classmethod
    def parse_group(cls, group_id: str, settings: Settings) -> Self:
        domain, _, name = group_id.partition(":")
        if name and domain.lower() == settings.root_domain.lower():
            return cls(Namespace.GROUP, name)
        return cls(Namespace.OUTSIDE_GROUP, group_id)

    @property
    def is_group(self) -> bool:
        return self.namespace in (Namespace.GROUP, Namespace.OUTSIDE_GROUP)

    @property
    def key(self) -> str:
        namespace, name = self
        if namespace is Namespace.GROUP or namespace is Namespace.MEMBER:
            name = fold(name)
        elif namespace is Namespace.PUBLIC:
            name = exact_key(name)
        return namespace + ":" + name

    def written(self, settings: Settings) -> str:
        """The id as services and people write it."""
        match self.namespace:
            case Namespace.MEMBER:
                return f"mailto:{self.name}@{settings.mailto_domain}"
            case Namespace.PUBLIC:
                return f"mailto:{self.name}@public.{settings.mailto_domain}"
            case Namespace.GROUP:
                return f"{settings.root_domain}:{self.name}"
            case _:
                return self.name


EVERYONE = Identity.of_group("everyone")
