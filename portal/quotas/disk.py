"""Disk quotas. Room is booked in the database before it is used, one booking at a time."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from sqlalchemy import ColumnElement, ScalarSelect, case, delete, func, or_, select, update

from portal.config import settings
from portal.extensions import db
from portal.models import Account, AccountType, Allocation, Application
from portal.support.database import after_commit, take_lock
from portal.support.errors import Conflict, TooMany
from portal.support.text import size_in_words
from portal.support.times import now

MB = 1 << 20


class OverQuota(TooMany):
    pass


class Holder(NamedTuple):
    """Whose quotas count. An application's user may not have an account yet."""

    account_id: int | None
    application_id: int | None

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls(account.id, account.application_id)


class Use(NamedTuple):
    used: int
    quota: int

    def __str__(self) -> str:
        return f"{size_in_words(self.used)} of {size_in_words(self.quota)}"


class Room(NamedTuple):
    """What the tightest limit leaves, and what to tell someone who needs more."""

    free: int
    advice: str


def take_turn() -> None:
    """Bookings and changes to jobs take turns. Never wait for `@exclusive` while holding this."""
    take_lock("quotas")


def use_of(account: Account) -> Use:
    return Use(_total(Allocation.account_id == account.id), _quota_of(account))


def use_of_application(application: Application) -> Use:
    usual = int(settings().application_quota_mb * MB)
    quota = usual if application.quota_bytes is None else application.quota_bytes
    return Use(_total(Allocation.application_id == application.id), quota)


def _quota_of(account: Account | None) -> int:
    if account and account.quota_bytes is not None:
        return account.quota_bytes
    is_member = account and not account.is_public
    return int((settings().member_quota_mb if is_member else settings().public_quota_mb) * MB)


def counted_size() -> ColumnElement[int]:
    """Nothing once it has ended. As a condition, SQLite would reach every row through an index."""
    return case((Allocation.ends_at <= now(), 0), else_=Allocation.size)


def _sum(*whose: ColumnElement[bool]) -> ScalarSelect[int]:
    return select(func.coalesce(func.sum(counted_size()), 0)).where(*whose).scalar_subquery()


def _total(*whose: ColumnElement[bool]) -> int:
    return int(db.session.scalar(select(_sum(*whose))) or 0)


def _public_total() -> int:
    """All but the members', which is quicker than to look up the account of every row."""
    members = select(Account.id).where(Account.type != AccountType.PUBLIC)
    return int(db.session.scalar(select(_sum() - _sum(Allocation.account_id.in_(members)))) or 0)


def free_bytes(path: str = "") -> int:
    """Where a path of the instance is kept, by default users' files. Its folder may be a link to
    a disk that machines share."""
    instance = settings().instance
    folder = instance / (path.partition("/")[0] or "files")
    return shutil.disk_usage(folder if folder.is_dir() else instance).free


def room_for(allocation: Allocation) -> Room:
    """By how much the allocation could grow."""
    account = db.session.get(Account, allocation.account_id) if allocation.account_id else None
    own = use_of(account) if account else Use(allocation.size, _quota_of(None))
    rooms = [
        Room(
            own.quota - own.used,
            f"Your disk quota is {size_in_words(own.quota)}. Delete jobs or files that you no "
            "longer need, or ask an administrator for more.",
        )
    ]
    if allocation.application_id:
        application = db.session.get_one(Application, allocation.application_id)
        shared = use_of_application(application)
        advice = f"The users of {application.name} have {size_in_words(shared.quota)} together."
        rooms.append(Room(shared.quota - shared.used, f"{advice} Ask its developer."))
    floor = 0
    if account is None or account.is_public:
        advice = "The space for public accounts is full. Delete files, or ask an administrator."
        rooms.append(Room(int(settings().all_public_quota_mb * MB) - _public_total(), advice))
        floor = int(settings().free_disk_floor_mb * MB)
    # What other uploads have booked is not on the disk yet.
    arriving = _total(Allocation.ends_at > now(), Allocation.path != allocation.path)
    free = free_bytes(allocation.path) - arriving - floor
    return min(*rooms, Room(free, "The portal's disk is nearly full. Ask an administrator."))


def resize(allocation: Allocation, size: int, wanted: int = 0) -> None:
    """To `size`, and on towards `wanted` as far as there is room. Shrinking always works.

    The caller commits soon, as others wait for their turn.
    """
    take_turn()
    if max(size, wanted) > allocation.size:
        room = room_for(allocation)
        possible = allocation.size + room.free
        if size > max(allocation.size, possible):
            left = size_in_words(max(0, possible))
            raise OverQuota(
                f"This needs {size_in_words(size)}, and there is room for {left}. {room.advice}"
            )
        size = max(size, min(wanted, possible))
    allocation.size = size
    db.session.flush()


def room_of(account: Account) -> Room:
    return room_for(Allocation(path="", size=0, **Holder.of(account)._asdict()))


def hand_over(path: str, heir: Account, within_quota: bool) -> None:
    take_turn()
    allocation = db.session.get_one(Allocation, path)
    size, allocation.size = allocation.size, 0 if within_quota else allocation.size
    allocation.account_id, allocation.application_id = Holder.of(heir)
    try:
        resize(allocation, size)
    except OverQuota:
        raise Conflict(
            f"{heir.username} has no room for it all. Delete some first.", "heir"
        ) from None


def release(path: str) -> None:
    """Frees the room, and removes the folder once the transaction commits."""
    db.session.execute(update(Allocation).where(Allocation.path == path).values(ends_at=now()))
    folder = settings().instance / path
    after_commit(lambda: remove_folder(folder))


def remove_ended() -> None:
    """Finishes what `release` began, and cleans up after dead uploads and deleted accounts."""
    is_ownerless = Allocation.account_id.is_(None) & Allocation.ends_at.is_(None)
    ended = select(Allocation.path).where(or_(Allocation.ends_at <= now(), is_ownerless))
    for path in db.session.scalars(ended).all():
        if remove_folder(settings().instance / path):
            db.session.execute(delete(Allocation).where(Allocation.path == path))
            db.session.commit()


def remove_folder(folder: Path) -> bool:
    """Whether it is gone. A program may have left folders that even their owner cannot enter."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        for parent, names, _ in os.walk(folder):
            for inner in (Path(parent, name) for name in names):
                with suppress(OSError):
                    if not inner.is_symlink():
                        inner.chmod(0o700)
        shutil.rmtree(folder, ignore_errors=True)
    return not folder.exists()
