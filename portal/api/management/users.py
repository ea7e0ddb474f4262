from dataclasses import asdict

from marshmallow import Schema, fields
from sqlalchemy import false

from portal.accounts import addresses, operations, queries
from portal.accounts.names import Profile
from portal.api.management.frame import Flag, Given, Paging, Routes, Text, found, page_of, paged
from portal.api.tokens import service
from portal.extensions import db
from portal.models import Account, AccountType
from portal.support.database import exclusive

blueprint = Routes("users", "Accounts.")


class User(Schema):
    id = fields.Integer(required=True)
    username = fields.String(required=True)
    user_id = fields.String(required=True)
    email = fields.String(required=True, allow_none=True)
    type = fields.Enum(AccountType, by_value=fields.String, required=True)
    first_name = fields.String(required=True)
    last_name = fields.String(required=True)
    institution = fields.String(required=True)
    active = fields.Boolean(attribute="is_active", required=True)
    disabled = fields.Boolean(attribute="is_disabled", required=True)
    from_directory = fields.Boolean(attribute="is_from_directory", required=True)
    second_factor = fields.Boolean(attribute="has_second_factor", required=True)
    created_at = fields.DateTime(required=True)
    last_sign_in_at = fields.DateTime(required=True, allow_none=True)


class UserFilter(Paging):
    username = Text(700, "Exactly this username, address or user id.")
    q = Text(300, "Part of a name, address or institution.")
    type = fields.Enum(AccountType, by_value=fields.String)
    application = Text(40, "Only this application's users.")


class _Details(Schema):
    type = fields.Enum(AccountType, by_value=fields.String)
    first_name = Text(100)
    last_name = Text(100)
    institution = Text(255)


class NewUser(_Details):
    username = Text(254, required=True)
    email = Text(254, required=True)


class UserChange(_Details):
    email = Text(254)
    disabled = Flag()


class Succession(Schema):
    hand_over_to = Text(254, "The username of who gets what the account owns.")
    remove_owned = fields.Boolean(load_default=False)


def account_with(user_id: int) -> Account:
    return found(db.session.get(Account, user_id), "user")


def _profile(given: Given, account: Account | None = None) -> Profile:
    return Profile(**{n: given.get(n, getattr(account, n, "")) for n in asdict(Profile())})


@blueprint.operation("GET /users", UserFilter, page_of(User))
def list_users(given: Given) -> Given:
    """List accounts"""
    wanted = (given.get("q", ""), given.get("type"), given.get("application", ""))
    query = queries.accounts(queries.AccountFilter(*wanted))
    if "username" in given:
        account = queries.find_by_sign_in_name(given["username"])
        query = query.where(Account.id == account.id if account else false())
    return paged(query, Account.id, given)


@blueprint.operation("POST /users", NewUser, User, 201)
def add_user(given: Given) -> Account:
    """Add an account

    It is mailed a temporary password. Without a type, it is an experiment_set_provider.
    """
    sort = given.get("type", AccountType.EXPERIMENT_SET_PROVIDER)
    names = (given["username"], given["email"])
    return operations.add_account(service(), *names, sort, _profile(given))[0]


@blueprint.operation("GET /users/<id:user_id>", gives=User)
def get_user(user_id: int) -> Account:
    """Read an account"""
    return account_with(user_id)


@blueprint.operation("PATCH /users/<id:user_id>", UserChange, User)
@exclusive
def change_user(given: Given, user_id: int) -> Account:
    """Change an account"""
    account = account_with(user_id)
    operations.edit_profile(service(), account, _profile(given, account))
    if "email" in given:
        addresses.correct_address(service(), account, given["email"])
    if "type" in given:
        operations.set_type(service(), account, given["type"])
    if "disabled" in given:
        operations.set_disabled(service(), account, given["disabled"])
    return account


@blueprint.operation("DELETE /users/<id:user_id>", Succession)
def delete_user(given: Given, user_id: int) -> None:
    """Delete an account, with its grants

    If it owns anything, say whether that is handed over or removed.
    """
    name = given.get("hand_over_to")
    heir = queries.account_named(service(), name, "hand_over_to") if name else None
    operations.delete_account(service(), account_with(user_id), heir, given["remove_owned"])
