from marshmallow import Schema, fields

from portal.api.management.frame import Given, Instant, Paging, Routes, Text, page_of, paged
from portal.audit import queries
from portal.models import AuditEntry

blueprint = Routes("audit", "The audit log.")


class Entry(Schema):
    id = fields.Integer(required=True)
    at = fields.DateTime(required=True)
    actor = fields.String(required=True)
    address = fields.String(required=True)
    event = fields.String(required=True)
    subject = fields.String(required=True)
    before = fields.Dict(required=True)
    after = fields.Dict(required=True)


class EntryFilter(Paging):
    actor = Text(300, "Part of the name of who did it.")
    about = Text(300, "Part of the subject, or of what changed.")
    event = Text(60, "Such as grant.added.")
    since = Instant()
    until = Instant()


@blueprint.operation("GET /audit", EntryFilter, page_of(Entry))
def list_entries(given: Given) -> Given:
    """List entries, the oldest first"""
    wanted = {name: value for name, value in given.items() if name not in ("cursor", "limit")}
    return paged(queries.entries(queries.Filter(**wanted)), AuditEntry.id, given)
