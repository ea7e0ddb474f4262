from marshmallow import Schema, fields
from sqlalchemy import select

from portal.access import operations, principals, queries
from portal.access.grants import Terms
from portal.api.management.frame import (
    Flag,
    Given,
    Instant,
    Paging,
    Routes,
    Text,
    found,
    page_of,
    paged,
)
from portal.api.tokens import service
from portal.models import Grant, Identity, Principal, Resource, Right
from portal.support.database import exclusive

blueprint = Routes("grants", "One right on one resource, for a user or a group.")

_NAME_OR_NULL = {"type": "string", "nullable": True}


def _holder(grant: Grant, is_group: bool) -> str | None:
    return grant.principal.label if grant.principal.identity.is_group == is_group else None


class GrantSchema(Schema):
    id = fields.String(attribute="public_id", required=True)
    kind = fields.String(attribute="resource.kind", required=True)
    resource = fields.String(attribute="resource.key", required=True)
    right = fields.String(attribute="right.key", required=True)
    user = fields.Function(lambda grant: _holder(grant, False), metadata=_NAME_OR_NULL)
    group = fields.Function(lambda grant: _holder(grant, True), metadata=_NAME_OR_NULL)
    expires_at = fields.DateTime(required=True, allow_none=True)
    suspended = fields.Boolean(attribute="is_suspended", required=True)
    in_force = fields.Boolean(attribute="is_in_force", required=True)
    granted_at = fields.DateTime(required=True)
    granted_by = fields.String(attribute="grantor", required=True)


class _Holder(Schema):
    user = Text(700, "A username or user id.")
    group = Text(700, "A group's name or id.")


class GrantFilter(Paging, _Holder):
    kind = Text(40)
    resource = Text(255, "Its key.")
    right = Text(80)


class GrantTerms(Schema):
    expires_at = Instant(allow_none=True)
    suspended = Flag()


class RightOnResource(Schema):
    kind = Text(40, required=True)
    resource = Text(255, "Its key.", required=True)
    right = Text(80, required=True)


class NewGrant(RightOnResource, _Holder, GrantTerms):
    pass


def right_on_resource(given: Given) -> tuple[Resource, Right]:
    kind = queries.kind_named(given["kind"])
    return queries.resource_named(kind, given["resource"]), queries.right_named(
        kind, given["right"]
    )


def _identity(given: Given) -> Identity:
    return principals.identity_named(given.get("user", ""), given.get("group", ""))


def _put(given: Given, resource: Resource, right: Right, holder: Identity) -> Grant:
    """Terms that are not given stay as they are."""
    had = queries.find_grant(resource, right, holder)
    terms = Terms(
        given.get("expires_at", had.expires_at if had else None),
        given.get("suspended", bool(had and had.is_suspended)),
    )
    operations.grant(service(), resource, right, holder, terms)
    return found(queries.find_grant(resource, right, holder), "grant")


@blueprint.operation("GET /grants", GrantFilter, page_of(GrantSchema))
def list_grants(given: Given) -> Given:
    """List grants, the ended and suspended ones too"""
    query = queries.grants_in_full().join(Resource).join(Right, Right.id == Grant.right_id)
    for name, column in (("kind", Resource.kind), ("resource", Resource.key), ("right", Right.key)):
        if name in given:
            query = query.where(column == given[name])
    if "user" in given or "group" in given:
        holder = select(Principal.id).where(Principal.key == _identity(given).key)
        query = query.where(Grant.principal_id == holder.scalar_subquery())
    return paged(query, Grant.id, given)


@blueprint.operation("POST /grants", NewGrant, GrantSchema)
@exclusive
def add_grant(given: Given) -> Grant:
    """Give a right to a user or to a group

    If the grant is there already, it gets the terms that are given, and keeps the others.
    """
    return _put(given, *right_on_resource(given), _identity(given))


@blueprint.operation("GET /grants/<path:grant_id>", gives=GrantSchema)
def get_grant(grant_id: str) -> Grant:
    """Read a grant"""
    return queries.grant_with_id(grant_id)


@blueprint.operation("PATCH /grants/<path:grant_id>", GrantTerms, GrantSchema)
@exclusive
def change_grant(given: Given, grant_id: str) -> Grant:
    """Set a grant's end, or suspend or resume it"""
    grant = queries.grant_with_id(grant_id)
    return _put(given, grant.resource, grant.right, grant.principal.identity)


@blueprint.operation("DELETE /grants/<path:grant_id>")
def revoke_grant(grant_id: str) -> None:
    """Revoke a grant"""
    operations.remove_grant(service(), queries.grant_with_id(grant_id))
