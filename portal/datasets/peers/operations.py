"""Registering and removing peers."""

import re

from sqlalchemy import select

from portal import audit
from portal.access import operations as access
from portal.audit import Event
from portal.config import PARSERS
from portal.datasets import queries
from portal.datasets.peers import client
from portal.extensions import db
from portal.models import Actor, DatasetVersion, Peer, require_administrator
from portal.support.database import exclusive
from portal.support.errors import Conflict, Invalid, NotFound
from portal.support.text import fold, shown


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
