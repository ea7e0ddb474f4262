from sqlalchemy import Select, func, literal, select

from portal.access.authority import decided_by
from portal.extensions import db
from portal.models import AccessRequest, Account, Resource
from portal.support.database import containing


def requestable(search: str = "") -> Select[Resource]:
    query = select(Resource).where(Resource.is_requestable, Resource.is_active)
    query = query.order_by(Resource.kind, Resource.title, Resource.id)
    return query.where(containing(search, Resource.title, Resource.key)) if search else query


def waiting_for(decider: Account) -> Select[AccessRequest]:
    query = select(AccessRequest).join(Resource).where(decided_by(decider))
    # A public account cannot give anyone a right, nor see who the members are.
    return query.where(literal(not decider.is_public)).order_by(AccessRequest.id)


def count_waiting_for(decider: Account) -> int:
    query = waiting_for(decider).with_only_columns(func.count(AccessRequest.id)).order_by(None)
    return db.session.scalar(query) or 0
