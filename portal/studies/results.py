"""Keeps a study's table in step with it. The caller has the turn, and has checked who may."""

from collections.abc import Iterable, Mapping

from sqlalchemy import select

from portal.access import operations as access
from portal.extensions import db
from portal.files import operations as files
from portal.files.queries import READ, WRITE, may, owned_by, read_right
from portal.models import Account, File, Grant, Study
from portal.studies import queries


def open_to_pi(actor: Account, study: Study) -> None:
    # What the owner may do is the owner's to say.
    if study.table and study.table.resource.owner_id != study.pi.id:
        access.put_grant(actor, study.table.resource, read_right(), study.pi.identity)


def pass_to_new_pi(actor: Account, study: Study, former: Iterable[Account]) -> None:
    """A former PI loses the tables of earlier orders too."""
    read = read_right()
    numbers = {order.number for order in queries.orders_for(study) if order.number}
    for pi in set(former) - {study.owner}:
        granted = File.id.in_(select(Grant.resource_id).where(Grant.principal_id == pi.id))
        for file in db.session.scalars(owned_by(study.owner).where(granted)).all():
            if file.origin.get("Order") in numbers:
                access.drop_grant(actor, file.resource, read, pi.identity)
    open_to_pi(actor, study)


def carry_conditions_over(actor: Account, study: Study, old: Mapping[str, str]) -> None:
    """Only those that changed, as others may have been set on the file's own page."""
    table = study.table
    if table is None or not all(may(actor, right, table) for right in (READ, WRITE)):
        return
    changed = {
        sample: study.conditions[sample]
        for sample in files.contents_of(table).samples
        if sample in study.conditions and study.conditions[sample] != old.get(sample)
    }
    if changed:
        files.set_conditions(actor, table, table.conditions | changed)
