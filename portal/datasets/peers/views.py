from flask import Blueprint
from sqlalchemy import func, select
from werkzeug import Response

from portal.datasets.forms import PeerForm
from portal.datasets.peers import operations, syncing
from portal.extensions import db
from portal.models import DatasetVersion, Peer
from portal.web.forms import PageForm
from portal.web.gates import ADMINISTRATORS, allow
from portal.web.pages import confirmation, done, load, page
from portal.web.visitor import me

blueprint = Blueprint("peers", __name__, url_prefix="/admin/peers")


@blueprint.route("", methods=["GET", "POST"])
@allow(ADMINISTRATORS)
def index() -> Response:
    form = PeerForm()
    if form.submitted():
        with form.refusals():
            peer = operations.add_peer(me(), form.name.text, form.url.text)
            return _synced(peer, "The peer is added.")
    offered = select(DatasetVersion.peer_id, func.count()).where(DatasetVersion.is_listed)
    counts = dict(db.session.execute(offered.group_by(DatasetVersion.peer_id)).all())
    return page("datasets/peers.html", form=form, peers=operations.all_peers(), counts=counts)


def _synced(peer: Peer, report: str = "") -> Response:
    outcome = "See below for what went wrong." if syncing.sync_peer(peer) else "It is up to date."
    return done(f"{report} {outcome}".strip(), ".index")


@blueprint.post("/<id:peer_id>/sync")
@allow(ADMINISTRATORS)
def sync(peer_id: int) -> Response:
    return _synced(load(Peer, peer_id))


@blueprint.route("/<id:peer_id>/delete", methods=["GET", "POST"])
@allow(ADMINISTRATORS)
def remove(peer_id: int) -> Response:
    peer, form = load(Peer, peer_id), PageForm()
    if form.submitted():
        with form.refusals():
            operations.remove_peer(me(), peer)
            return done("The peer is removed.", ".index")
    intro = "Its data sets are no longer offered. The extracts that people have made stay theirs."
    return confirmation(form, f"Remove the peer {peer.name}?", intro, "Remove")
