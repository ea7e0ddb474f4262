from collections.abc import Sequence

from sqlalchemy import Select, select
from sqlalchemy.orm import contains_eager

from portal.access.decision import Subject, reachable
from portal.extensions import db
from portal.models import Account, Form, Resource
from portal.support.database import containing

KIND = "form"
LISTING_RIGHTS = ("download", "submit")


def _by_key() -> Select[Form]:
    return select(Form).join(Resource).options(contains_eager(Form.resource)).order_by(Resource.key)


def forms(search: str = "") -> Select[Form]:
    query = _by_key().where(Resource.kind == KIND)
    return query.where(containing(search, Resource.key, Resource.title)) if search else query


def find_form(form_id: str) -> Form | None:
    return db.session.scalar(forms().where(Resource.key == form_id))


def forms_for(account: Account, rights: Sequence[str]) -> Select[Form]:
    # Told the kind, SQLite would walk all the forms in order rather than sort these few.
    return _by_key().where(Form.id.in_(reachable(Subject.of(account), KIND, rights)))
