"""The model that every feature shares."""

from portal.models.account import Account, AccountType, BrowserSession, MemberRequest
from portal.models.actor import COMMAND_LINE, SCHEDULER, Actor, Operator, require_administrator
from portal.models.audit import AuditEntry
from portal.models.form import Form
from portal.models.grant import Grant, Kind, Resource, Right
from portal.models.group import Group, Membership
from portal.models.identity import Identity, Namespace
from portal.models.principal import Principal
from portal.models.setting import StoredSetting

__all__ = [
    "COMMAND_LINE",
    "SCHEDULER",
    "Account",
    "AccountType",
    "Actor",
    "AuditEntry",
    "BrowserSession",
    "Form",
    "Grant",
    "Group",
    "Identity",
    "Kind",
    "MemberRequest",
    "Membership",
    "Namespace",
    "Operator",
    "Principal",
    "Resource",
    "Right",
    "StoredSetting",
    "require_administrator",
]
