"""Who may read a sample, by token, link or page, and the record that they did."""

from datetime import timedelta
from typing import NamedTuple

from portal import audit
from portal.access.decision import Subject, is_allowed
from portal.accounts.authentication import note_client
from portal.audit import Event
from portal.extensions import db
from portal.models import Account, Sample
from portal.samples import queries
from portal.support import crypto
from portal.support.errors import NotAllowed, NotAuthenticated
from portal.support.limits import Limit
from portal.support.text import UNSTORABLE

LINK_LIFETIME = timedelta(hours=1)
LINK_PREFIX = "link_"
_READS = Limit("sample read", 1, timedelta(hours=1))


class NotReadable(NotAllowed):
    """Unknown, inactive and not attributed are all alike, as a name can identify a patient."""

    def __init__(self) -> None:
        super().__init__("There is no such sample, or it is not attributed to you.")


class Reader(NamedTuple):
    account: Account
    # A link is for one sample.
    only_sample_id: int | None = None


def find_readable(reader: Reader, name: str) -> Sample | None:
    subject = Subject.of(reader.account)
    if UNSTORABLE.search(name) or not is_allowed(subject, queries.READ, queries.KIND, name):
        return None
    sample = queries.find_sample(name)
    return sample if sample and reader.only_sample_id in (None, sample.id) else None


def readable(reader: Reader, name: str) -> Sample:
    sample = find_readable(reader, name)
    if sample is None:
        raise NotReadable
    return sample


def note_read(reader: Reader, sample: Sample, way: str) -> None:
    """Before any byte goes out. It commits, so that a slow reply holds no connection."""
    account = reader.account
    key = (account.id, sample.id)
    if not _READS.hits(key) and _READS.count(key) == 1:
        audit.record(account, Event.SAMPLE_READ, sample.resource, after={"by": way})
        if account.is_vouched:
            note_client(account, "token")
    db.session.commit()


def link_token(account: Account, sample: Sample) -> str:
    """Stands for this person and this sample. Their right is still asked for at every use."""
    readable(Reader(account), sample.name)
    return LINK_PREFIX + crypto.sign("sample link", [account.id, sample.id, _mark_of(account)])


def reader_of_link(token: str) -> Reader:
    signed = crypto.unsign("sample link", token.removeprefix(LINK_PREFIX), LINK_LIFETIME)
    account = db.session.get(Account, signed[0]) if signed else None
    if account is None or signed[2] != _mark_of(account):
        raise NotAuthenticated("This link has expired. Make a new one on the sample's page.")
    return Reader(account, signed[1])


def _mark_of(account: Account) -> str:
    """So that links end with the password, as sessions do."""
    return crypto.fingerprint("sample link", account.password_hash)[:12]
