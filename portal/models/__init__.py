"""The model that every feature shares."""

from portal.models.account import Account, AccountType, BrowserSession, MemberRequest
from portal.models.actor import COMMAND_LINE, SCHEDULER, Actor, Operator, require_administrator
from portal.models.allocation import Allocation
from portal.models.application import Application, ApplicationKey, AuthType, DailyUse, Issuer
from portal.models.audit import AuditEntry
from portal.models.form import Form
from portal.models.grant import Grant, Kind, Resource, Right
from portal.models.group import Group, Membership
from portal.models.identity import Identity, Namespace
from portal.models.job import Job, JobState, JobTally
from portal.models.principal import Principal
from portal.models.sample import Sample, SampleOpening
from portal.models.setting import StoredSetting

__all__ = [
    "COMMAND_LINE",
    "SCHEDULER",
    "Account",
    "AccountType",
    "Actor",
    "Allocation",
    "Application",
    "ApplicationKey",
    "AuditEntry",
    "AuthType",
    "BrowserSession",
    "DailyUse",
    "Form",
    "Grant",
    "Group",
    "Identity",
    "Issuer",
    "Job",
    "JobState",
    "JobTally",
    "Kind",
    "MemberRequest",
    "Membership",
    "Namespace",
    "Operator",
    "Principal",
    "Resource",
    "Right",
    "Sample",
    "SampleOpening",
    "StoredSetting",
    "require_administrator",
]
