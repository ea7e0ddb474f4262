from flask import Blueprint
from sqlalchemy import func, select, text
from werkzeug import Response

from portal.access_requests.queries import count_waiting_for
from portal.accounts import queries as account_queries
from portal.applications.queries import count_waiting, with_weak_keys
from portal.config import settings
from portal.directory import sync
from portal.extensions import db
from portal.models import MemberRequest, Peer
from portal.quotas import disk
from portal.studies.queries import count_open_orders
from portal.support.mail import QueuedMail
from portal.support.paging import paginate
from portal.web import services
from portal.web.gates import ADMINISTRATORS, VISITORS, allow
from portal.web.pages import page, page_number
from portal.web.visitor import me, signed_in_account

blueprint = Blueprint("site", __name__)


@blueprint.get("/")
@allow(VISITORS)
def home() -> Response:
    account = signed_in_account()
    return page(
        "site/home.html",
        disk=account and disk.use_of(account),
        access_requests=account and count_waiting_for(account),
        open_orders=account and account.is_staff and count_open_orders(),
    )


@blueprint.get("/healthz")
@allow(services.ANY_CLIENT)
def health() -> Response:
    # A table, as SQLite answers `SELECT 1` without opening its file.
    db.session.execute(text("SELECT 1 FROM locks"))
    return Response("ok\n", content_type=services.TEXT)


@blueprint.get("/admin")
@allow(ADMINISTRATORS)
def admin() -> Response:
    stuck = select(func.count()).select_from(QueuedMail).where(QueuedMail.last_error != "")
    return page(
        "site/admin.html",
        summary=account_queries.summary(),
        dormant_days=account_queries.DORMANT_AFTER.days,
        requests=db.session.scalar(select(func.count()).select_from(MemberRequest)),
        applications=count_waiting(),
        access_requests=count_waiting_for(me()),
        directory_fault=settings().ldap_url and sync.stored(sync.FAULT),
        failing_peers=db.session.scalars(select(Peer).where(Peer.fault != "")).all(),
        weak_keys=with_weak_keys(),
        stuck_mail=db.session.scalar(stuck),
    )


@blueprint.get("/admin/mail")
@allow(ADMINISTRATORS)
def outbox() -> Response:
    waiting = paginate(select(QueuedMail).order_by(QueuedMail.id), page_number())
    return page("site/outbox.html", mails=waiting)
