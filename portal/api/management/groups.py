from marshmallow import Schema, fields
from sqlalchemy import select
from sqlalchemy.orm import joinedload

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
from portal.api.management.users import account_with
from portal.api.tokens import service
from portal.extensions import db
from portal.groups import operations, queries
from portal.models import Group, Membership
from portal.support.database import exclusive
from portal.support.text import fold

blueprint = Routes("groups", "Groups and their memberships.")


class GroupSchema(Schema):
    id = fields.Integer(required=True)
    name = fields.String(attribute="full_name", required=True)
    group_id = fields.String(required=True)
    from_directory = fields.Function(
        lambda group: bool(group.directory_uid), required=True, metadata={"type": "boolean"}
    )
    created_at = fields.DateTime(required=True)


class GroupFilter(Paging):
    name = Text(255, "Exactly this name.")
    q = Text(300, "Part of a name.")


class GroupName(Schema):
    name = Text(100, required=True)


class Member(Schema):
    group = fields.Integer(attribute="group_id", required=True)
    group_name = fields.String(attribute="group.full_name", required=True)
    user = fields.Integer(attribute="account_id", required=True)
    username = fields.String(attribute="account.username", required=True)
    manager = fields.Boolean(attribute="is_manager", required=True)
    expires_at = fields.DateTime(required=True, allow_none=True)


class MemberTerms(Schema):
    manager = Flag(load_default=False)
    expires_at = Instant(load_default=None)


MemberPage = page_of(Member)
_MEMBERSHIPS = select(Membership).options(
    joinedload(Membership.group), joinedload(Membership.account)
)


def group_with(group_id: int) -> Group:
    return found(db.session.get(Group, group_id), "group")


@blueprint.operation("GET /groups", GroupFilter, page_of(GroupSchema))
def list_groups(given: Given) -> Given:
    """List groups"""
    query = queries.all_groups(given.get("q", ""))
    if "name" in given:
        query = query.where(Group.name_key == fold(given["name"]))
    return paged(query, Group.id, given)


@blueprint.operation("POST /groups", GroupName, GroupSchema, 201)
def add_group(given: Given) -> Group:
    """Add an empty group"""
    return operations.add_group(service(), given["name"])


@blueprint.operation("GET /groups/<id:group_id>", gives=GroupSchema)
def get_group(group_id: int) -> Group:
    """Read a group"""
    return group_with(group_id)


@blueprint.operation("PATCH /groups/<id:group_id>", GroupName, GroupSchema)
def rename_group(given: Given, group_id: int) -> Group:
    """Rename a group"""
    group = group_with(group_id)
    operations.rename_group(service(), group, given["name"])
    return group


@blueprint.operation("DELETE /groups/<id:group_id>")
def delete_group(group_id: int) -> None:
    """Delete a group, with its grants"""
    operations.delete_group(service(), group_with(group_id))


@blueprint.operation("GET /groups/<id:group_id>/members", Paging, MemberPage)
def list_members(given: Given, group_id: int) -> Given:
    """List a group's memberships, the ended ones too"""
    query = _MEMBERSHIPS.where(Membership.group_id == group_with(group_id).id)
    return paged(query, Membership.account_id, given)


@blueprint.operation("GET /users/<id:user_id>/groups", Paging, MemberPage)
def list_memberships(given: Given, user_id: int) -> Given:
    """List an account's memberships, the ended ones too"""
    query = _MEMBERSHIPS.where(Membership.account_id == account_with(user_id).id)
    return paged(query, Membership.group_id, given)


@blueprint.operation("PUT /groups/<id:group_id>/members/<id:user_id>", MemberTerms, Member)
def put_member(given: Given, group_id: int, user_id: int) -> Membership:
    """Add a membership, or replace its terms"""
    terms = (given["manager"], given["expires_at"])
    operations.set_membership(service(), group_with(group_id), account_with(user_id), *terms)
    return db.session.get_one(Membership, (group_id, user_id))


@blueprint.operation("DELETE /groups/<id:group_id>/members/<id:user_id>")
@exclusive
def remove_member(group_id: int, user_id: int) -> None:
    """Remove a membership"""
    place = found(db.session.get(Membership, (group_id, user_id)), "membership")
    operations.remove_member(service(), place.group, place.account.username)
