"""Keeps what the peers offer up to date."""

import time
from contextlib import suppress
from http.client import IncompleteRead

from sqlalchemy import select

from portal import audit
from portal.audit import Event
from portal.config import settings
from portal.datasets import queries
from portal.datasets.operations import insert_dataset
from portal.datasets.peers import catalogue, client
from portal.datasets.peers.catalogue import Listing
from portal.datasets.peers.client import PeerFault
from portal.datasets.peers.operations import all_peers
from portal.extensions import db
from portal.models import SCHEDULER, DatasetVersion, Peer
from portal.models.dataset import FETCHED_FOLDER
from portal.support.database import exclusive
from portal.support.errors import Invalid
from portal.support.text import UNSTORABLE
from portal.support.times import now

CATALOGUE_SECONDS = 20
KEEP_PARTS_SECONDS = 7 * 24 * 3600


def sync_peers() -> None:
    for peer in all_peers():
        sync_peer(peer)
    _remove_unlisted_tables()


def sync_peer(peer: Peer) -> str:
    """Commits, and returns the fault if there was one. What was on offer then stays so."""
    peer_id, name, url = peer.id, peer.name, peer.url
    db.session.commit()
    listings, fault = None, ""
    try:
        listings = catalogue.parse(_read_catalogue(url))
    except PeerFault as error:
        fault = f"The peer {name} {error.message}."
    except Invalid as error:
        fault = f"The peer {name} sends a catalogue that cannot be used. {error.message}"
    fault = _note(peer_id, listings, fault)
    db.session.commit()
    return fault


def _read_catalogue(url: str) -> bytes:
    with client.get(url, catalogue.PATH, CATALOGUE_SECONDS) as response:
        body = response.read(catalogue.MAX_BYTES + 1)
        if len(body) > catalogue.MAX_BYTES:
            raise Invalid(f"It is over {catalogue.MAX_BYTES >> 20} MB long.")
        if response.length:
            raise IncompleteRead(body, response.length)
    return body


@exclusive
def _note(peer_id: int, listings: list[Listing] | None, fault: str) -> str:
    peer = db.session.get(Peer, peer_id)
    if peer is None:
        return ""
    if listings is not None:
        fault, peer.synced_at = _take(peer, listings), now()
    peer.fault = UNSTORABLE.sub("?", fault)[:1000]
    return peer.fault


def _take(peer: Peer, listings: list[Listing]) -> str:
    theirs = db.session.scalars(queries.versions().where(DatasetVersion.peer_id == peer.id))
    known = {(each.name.lower(), each.number): each for each in theirs}
    fault = ""
    for listing in listings:
        name = f"{peer.name}/{listing.name}"
        version = known.pop((name.lower(), listing.version), None) or _new_version(
            peer, name, listing
        )
        if _substance(version) != _substance(listing):
            fault = (
                f"The peer {peer.name} has changed version {listing.version} of {listing.name}, "
                "which is kept here as it was."
            )
        _set_listed(version, True)
    for version in known.values():
        _set_listed(version, False)
    return fault


def _substance(version: DatasetVersion | Listing) -> object:
    return version.sha256, version.size, version.conditions


def _set_listed(version: DatasetVersion, is_listed: bool) -> None:
    if version.is_listed != is_listed:
        facts = {"offered_again" if is_listed else "withdrawn": version.number}
        audit.record(SCHEDULER, Event.RESOURCE_EDITED, version.resource, after=facts)
        version.is_listed = is_listed


def _new_version(peer: Peer, name: str, listing: Listing) -> DatasetVersion:
    version = DatasetVersion(
        resource=queries.find_dataset(name) or insert_dataset(SCHEDULER, name),
        peer=peer,
        number=listing.version,
        description=listing.description,
        sha256=listing.sha256,
        size=listing.size,
        rows=listing.rows,
        conditions=listing.conditions,
        published_at=listing.published_at,
        is_listed=True,
    )
    db.session.add(version)
    facts = {"published": listing.version, "sha256": listing.sha256}
    audit.record(SCHEDULER, Event.RESOURCE_EDITED, version.resource, after=facts)
    return version


def _remove_unlisted_tables() -> None:
    """Only those of removed peers, as a withdrawn version may come back, and old broken fetches."""
    files = list((settings().instance / FETCHED_FOLDER).glob("*"))
    known = set(
        db.session.scalars(select(DatasetVersion.sha256).where(DatasetVersion.peer_id.is_not(None)))
    )
    for path in files:
        with suppress(FileNotFoundError):
            is_stale = path.suffix and path.stat().st_mtime < time.time() - KEEP_PARTS_SECONDS
            if is_stale or path.stem not in known:
                path.unlink()
