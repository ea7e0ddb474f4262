"""Rate limits and one-time values. They are counted in the database, so they hold everywhere."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from ipaddress import IPv6Address, IPv6Network, ip_address

from sqlalchemy import case, delete, literal, select
from sqlalchemy.orm import Mapped, mapped_column

from portal.extensions import Model, db
from portal.support.columns import ExactText, Instant
from portal.support.crypto import fingerprint
from portal.support.database import upsert
from portal.support.errors import TooMany
from portal.support.text import counted
from portal.support.times import now


class Counter(Model):
    __tablename__ = "counters"

    # A fingerprint, as people type passwords into the username box.
    key: Mapped[str] = mapped_column(ExactText(64), primary_key=True)
    hits: Mapped[int]
    ends_at: Mapped[datetime] = mapped_column(Instant, index=True)


@dataclass(frozen=True)
class Limit:
    """At most `most` events for one key, in a window that opens with the first."""

    name: str
    most: int
    window: timedelta
    what: str = "attempts"

    def hits(self, key: object) -> int:
        return self._state(key)[0]

    def check(self, key: object, most: int | None = None) -> None:
        """Refuse if the limit is used up."""
        hits, ends_at = self._state(key)
        if hits >= (most or self.most):
            raise self._refusal(ends_at)

    def count(self, key: object) -> int:
        """Count one event in the current transaction, and return the total."""
        is_over, ends_at = Counter.ends_at <= now(), now() + self.window
        changes = {
            "hits": case((is_over, 1), else_=Counter.hits + 1),
            "ends_at": case((is_over, literal(ends_at, Instant)), else_=Counter.ends_at),
        }
        upsert(
            Counter, {"key": fingerprint(self.name, key), "hits": 1, "ends_at": ends_at}, changes
        )
        return self.hits(key)

    def spend(self, key: object) -> None:
        """Count one event, and refuse if it is one too many.

        This commits, so that a later refusal gives nothing back. Call it before any change.
        """
        hits = self.count(key)
        db.session.commit()
        if hits > self.most:
            raise self._refusal(self._state(key)[1])

    def forget(self, key: object) -> None:
        db.session.execute(delete(Counter).where(Counter.key == fingerprint(self.name, key)))

    def _state(self, key: object) -> tuple[int, datetime]:
        current = select(Counter.hits, Counter.ends_at).where(
            Counter.key == fingerprint(self.name, key), Counter.ends_at > now()
        )
        row = db.session.execute(current).first()
        return (row.hits, row.ends_at) if row else (0, now())

    def _refusal(self, ends_at: datetime) -> TooMany:
        seconds = max(1, math.ceil((ends_at - now()).total_seconds()))
        wait = counted(math.ceil(seconds / 60), "minute")
        return TooMany(f"Too many {self.what}. Try again in {wait}.", seconds)


def source_of(address: str) -> str:
    """What counts as one address. One IPv6 customer has a whole /64."""
    try:
        parsed = ip_address(address)
    except ValueError:
        return address
    if isinstance(parsed, IPv6Address):
        return str(parsed.ipv4_mapped or IPv6Network((int(parsed), 64), strict=False))
    return address


def forget_old_counts() -> None:
    db.session.execute(delete(Counter).where(Counter.ends_at <= now()))
