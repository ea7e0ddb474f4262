from marshmallow import Schema, fields, validate
from sqlalchemy import select

from portal.access import kinds, operations, queries
from portal.api.management.frame import Flag, Given, Paging, Routes, Text, found, page_of, paged
from portal.api.tokens import service
from portal.extensions import db
from portal.models import Kind, Resource
from portal.support.database import containing

blueprint = Routes("resources", "Kinds, their rights, and resources.")


class RightSchema(Schema):
    key = fields.String(required=True)
    name = fields.String(required=True)
    description = fields.String(required=True)


class KindSchema(Schema):
    key = fields.String(required=True)
    custom = fields.Boolean(attribute="is_custom", required=True)
    rights = fields.List(fields.Nested(RightSchema), required=True)


class NewKind(Schema):
    key = Text(40, required=True)
    rights = fields.List(Text(80), required=True, validate=validate.Length(1, kinds.MAX_RIGHTS))


class ResourceSchema(Schema):
    id = fields.Integer(required=True)
    kind = fields.String(required=True)
    key = fields.String(required=True)
    title = fields.String(required=True)
    active = fields.Boolean(attribute="is_active", required=True)
    requestable = fields.Boolean(attribute="is_requestable", required=True)


class ResourceFilter(Paging):
    kind = Text(40)
    key = Text(255, "Exactly this key.")
    q = Text(300, "Part of a key or title.")


class NewResource(Schema):
    kind = Text(40, required=True)
    key = Text(255, required=True)
    title = Text(255, load_default="")
    requestable = Flag(load_default=False)


class ResourceChange(Schema):
    title = Text(255, "Only for a custom kind.")
    requestable = Flag()


def resource_with(resource_id: int) -> Resource:
    return found(db.session.get(Resource, resource_id), "resource")


@blueprint.operation("GET /kinds", gives=page_of(KindSchema))
def list_kinds() -> Given:
    """List all kinds, in one page"""
    return {"items": queries.all_kinds(), "next": None}


@blueprint.operation("POST /kinds", NewKind, KindSchema)
def add_kind(given: Given) -> Kind:
    """Add a custom kind, or add rights to one"""
    return kinds.add_kind(service(), given["key"], given["rights"])


@blueprint.operation("GET /resources", ResourceFilter, page_of(ResourceSchema))
def list_resources(given: Given) -> Given:
    """List resources"""
    query = select(Resource).filter_by(**{n: given[n] for n in ("kind", "key") if n in given})
    if "q" in given:
        query = query.where(containing(given["q"], Resource.key, Resource.title))
    return paged(query, Resource.id, given)


@blueprint.operation("POST /resources", NewResource, ResourceSchema, 201)
def add_resource(given: Given) -> Resource:
    """Add a resource of a custom kind"""
    kind = queries.kind_named(given["kind"])
    resource = kinds.add_resource(service(), kind, given["key"], given["title"])
    operations.set_requestable(service(), resource, given["requestable"])
    return resource


@blueprint.operation("GET /resources/<id:resource_id>", gives=ResourceSchema)
def get_resource(resource_id: int) -> Resource:
    """Read a resource"""
    return resource_with(resource_id)


@blueprint.operation("PATCH /resources/<id:resource_id>", ResourceChange, ResourceSchema)
def change_resource(given: Given, resource_id: int) -> Resource:
    """Change a resource"""
    resource = resource_with(resource_id)
    if "title" in given:
        kinds.set_title(service(), resource, given["title"])
    if "requestable" in given:
        operations.set_requestable(service(), resource, given["requestable"])
    return resource


@blueprint.operation("DELETE /resources/<id:resource_id>")
def delete_resource(resource_id: int) -> None:
    """Delete a resource of a custom kind, with its grants"""
    kinds.delete_resource(service(), resource_with(resource_id))
