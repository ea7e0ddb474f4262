from marshmallow import Schema, fields, validate

from portal.access import explanation, principals, queries, reach, what_if
from portal.access.explanation import Explanation, Reason
from portal.access.what_if import Forecast
from portal.api.management.frame import Given, Paging, Routes, Text, page_of, paged
from portal.api.management.grants import GrantSchema, RightOnResource, right_on_resource
from portal.api.management.groups import Member, group_with
from portal.api.management.resources import ResourceSchema, resource_with
from portal.api.management.users import account_with
from portal.api.tokens import service
from portal.models import Principal, Resource
from portal.support.errors import Invalid

blueprint = Routes("access", "Why, who, what, and what if.")


def _reasons() -> fields.List[Reason]:
    return fields.List(fields.Enum(Reason, by_value=fields.String), required=True)


class Question(RightOnResource):
    user = Text(700, "A username or user id.", required=True)


class Path(Schema):
    grant = fields.Nested(GrantSchema, required=True)
    membership = fields.Nested(Member, required=True, allow_none=True)
    obstacles = _reasons()


class ExplanationSchema(Schema):
    allowed = fields.Boolean(attribute="is_allowed", required=True)
    reasons = _reasons()
    paths = fields.List(fields.Nested(Path), required=True)


class Way(Schema):
    right = fields.String(attribute="right.key", required=True)
    group = fields.String(required=True, allow_none=True)
    until = fields.DateTime(required=True, allow_none=True)


class Reach(Schema):
    user = fields.String(required=True)
    resource = fields.Nested(ResourceSchema, required=True)
    ways = fields.List(fields.Nested(Way), required=True)


class Removal(Schema):
    grant = Text(80, "The grant that would be revoked.")
    group = fields.Integer(validate=validate.Range(1, 999_999_999))
    user = fields.Integer(validate=validate.Range(1, 999_999_999))


class Effect(Schema):
    user = fields.String(attribute="user.label", required=True)
    resource = fields.Nested(ResourceSchema, required=True)
    right = fields.String(attribute="right.key", required=True)
    kept_through = fields.List(fields.String(allow_none=True), required=True)


class Effects(Schema):
    people = fields.Integer(required=True)
    rights = fields.Integer(required=True)
    listed = fields.List(fields.Nested(Effect), required=True)


class ForecastSchema(Schema):
    lost = fields.Nested(Effects, required=True)
    kept = fields.Nested(Effects, required=True)


ReachPage = page_of(Reach)


@blueprint.operation("GET /explanation", Question, ExplanationSchema)
def explain(given: Given) -> Explanation:
    """Why a user holds a right, or does not"""
    resource, right = right_on_resource(given)
    return explanation.explain(principals.user_named(given["user"]), right, resource)


@blueprint.operation("GET /resources/<id:resource_id>/access", Paging, ReachPage)
def who_can_reach(given: Given, resource_id: int) -> Given:
    """Everyone who can reach a resource, with groups expanded"""
    resource = resource_with(resource_id)
    page = paged(reach.users_reaching(resource), Principal.id, given)
    ways = reach.ways([user.id for user in page["items"]], [resource.id])
    items = [
        {"user": user.label, "resource": resource, "ways": ways[user.id, resource.id]}
        for user in page["items"]
    ]
    return page | {"items": items}


@blueprint.operation("GET /users/<id:user_id>/access", Paging, ReachPage)
def what_is_reached(given: Given, user_id: int) -> Given:
    """All that an account can reach, of every kind"""
    user = account_with(user_id)
    page = paged(reach.resources_reached(user.id), Resource.id, given)
    ways = reach.ways([user.id], [resource.id for resource in page["items"]])
    items = [
        {"user": user.username, "resource": resource, "ways": ways[user.id, resource.id]}
        for resource in page["items"]
    ]
    return page | {"items": items}


@blueprint.operation("GET /what-if", Removal, ForecastSchema)
def forecast(given: Given) -> Forecast:
    """Who would lose what, and who would keep it by another path

    Name a grant, a group, or a group and a user for their membership. The first 50 of each are
    listed. In `kept_through`, null is the user's own grant.
    """
    match sorted(given):
        case ["grant"]:
            return what_if.without_grants(service(), [queries.grant_with_id(given["grant"]).id])
        case ["group"]:
            return what_if.without_group(service(), group_with(given["group"]))
        case ["group", "user"]:
            group, account = group_with(given["group"]), account_with(given["user"])
            return what_if.without_membership(service(), group, account)
    raise Invalid("Name a grant, a group, or a group and a user.")
