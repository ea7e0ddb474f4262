"""Registering peers, and keeping what they offer up to date."""

import re
import time
from contextlib import suppress
from http.client import IncompleteRead

from sqlalchemy import select

from portal import audit
from portal.access import operations as access
from portal.audit import Event
from portal.config import PARSERS, settings
from portal.datasets import queries
from portal.datasets.operations import insert_dataset
from portal.datasets.peers import catalogue, client
from portal.datasets.peers.catalogue import Listing
from portal.datasets.peers.client import PeerFault
from portal.extensions import db
from portal.models import SCHEDULER, Actor, DatasetVersion, Peer, require_administrator
from portal.models.dataset import FETCHED_FOLDER
from portal.support.database import exclusive
from portal.support.errors import Conflict, Invalid, NotFound
from portal.support.text import UNSTORABLE, fold, shown
from portal.support.times import now

CATALOGUE_SECONDS = 20
KEEP_PARTS_SECONDS = 7 * 24 * 3600


def all_peers() -> list[Peer]:
    return list(db.session.scalars(select(Peer).order_by(Peer.name)))


def peer_named(name: str) -> Peer:
    for peer in all_peers():
        if fold(peer.name) == fold(name):
            return peer
    raise NotFound(f"There is no peer named {shown(name)}.")


@exclusive
def add_peer(actor: Actor, name: str, url: str) -> Peer:
    require_administrator(actor)
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", name := name.strip()):
        raise Invalid("A peer's name has up to 40 letters, digits, _ or -.", "name")
    try:
        url = PARSERS["partner_url"](url.strip()[:501])
    except ValueError as error:
        raise Invalid(f"The URL {error}.", "url") from None
    if len(url) > 500:
        raise Invalid("The URL can have 500 characters at most.", "url")
    if not client.can_ask(url):
        raise Invalid("The URL has a host, port or path that cannot be used.", "url")
    if any(fold(peer.name) == fold(name) for peer in all_peers()):
        raise Conflict("There is a peer of this name already.", "name")
    peer = Peer(name=name, url=url)
    db.session.add(peer)
    audit.record(actor, Event.PEER_ADDED, f"peer {name}", after={"url": url})
    return peer


@exclusive
def remove_peer(actor: Actor, peer: Peer) -> None:
    """With its data sets. The extracts that people have made stay theirs."""
    require_administrator(actor)
    versions = db.session.scalars(queries.versions().where(DatasetVersion.peer_id == peer.id)).all()
    for dataset in {version.resource for version in versions}:
        access.drop_resource(actor, dataset)
    audit.record(actor, Event.PEER_REMOVED, f"peer {peer.name}", before={"url": peer.url})
    db.session.delete(peer)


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
        if (version.sha256, version.size, version.conditions) != (
            listing.sha256,
            listing.size,
            listing.conditions,
        ):
            fault = (
                f"The peer {peer.name} has changed version {listing.version} of {listing.name}, "
                "which is kept here as it was."
            )
        _set_listed(version, True)
    for version in known.values():
        _set_listed(version, False)
    return fault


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
