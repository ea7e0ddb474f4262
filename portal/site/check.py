"""What is wrong with this installation, and how to mend it."""

import os
import shutil
from collections.abc import Iterator
from datetime import timedelta
from enum import StrEnum
from typing import NamedTuple

from sqlalchemy import func, select

from portal.accounts import outside
from portal.accounts.queries import administrators, find_by_sign_in_name
from portal.applications.keys import verification_key
from portal.config import KEY_FILE, PARSERS, is_loopback, setting_name, settings
from portal.directory import connection, lookup, sync
from portal.directory.connection import DirectoryDown
from portal.extensions import db
from portal.groups.queries import groups_of
from portal.jobs.tools import read_tools
from portal.models import Account, Allocation, Grant, Identity, Issuer, Peer, Principal, Sample
from portal.quotas import disk
from portal.site.backup.files import STORED_FOLDERS
from portal.support import crypto, mail
from portal.support.errors import Unavailable
from portal.support.mail import QueuedMail
from portal.support.queue import task_queue
from portal.support.text import counted, fold, shown, size_in_words
from portal.support.times import now

_OTHER_VARIABLES = ("PORTAL_INSTANCE", "PORTAL_SERVED_AT", "PORTAL_TEST_")


class Verdict(StrEnum):
    OK = "ok"
    NOTE = "note"
    PROBLEM = "problem"


class Finding(NamedTuple):
    verdict: Verdict
    text: str


def findings() -> Iterator[Finding]:
    for check in (
        _settings,
        _database,
        _secret_key,
        _ids,
        _mail,
        _queue,
        _folders,
        _tools,
        _samples,
        _directory,
        _peers,
    ):
        yield from check()


def _settings() -> Iterator[Finding]:
    config = settings()
    yield Finding(
        Verdict.OK, f"Links lead to {config.base_url}. The instance is {config.instance}."
    )
    for variable in os.environ:
        is_ours = variable.startswith("PORTAL_") and not variable.startswith(_OTHER_VARIABLES)
        if is_ours and setting_name(variable) not in PARSERS:
            yield Finding(Verdict.NOTE, f"{variable} is not a setting. Is it misspelled?")
    if not config.is_https and not is_loopback(config.base_url):
        yield Finding(
            Verdict.PROBLEM,
            "BASE_URL is not https: passwords travel in the clear, and browsers will not run the "
            "sign-up challenge. Put the portal behind a proxy with TLS.",
        )
    if config.is_https and not config.trusted_proxies:
        yield Finding(
            Verdict.NOTE,
            "All callers behind your proxy share one rate limit. Set TRUSTED_PROXIES.",
        )
    if not config.service_networks:
        yield Finding(Verdict.NOTE, "No ODK server can ask anything. Set SERVICE_NETWORKS.")


def _database() -> Iterator[Finding]:
    accounts = db.session.scalar(select(func.count()).select_from(Account)) or 0
    yield Finding(Verdict.OK, f"The {db.engine.name} database has {counted(accounts, 'account')}.")
    if not administrators():
        yield Finding(Verdict.NOTE, "There is no administrator yet. `portal serve` makes one.")


def _secret_key() -> Iterator[Finding]:
    path = settings().instance / KEY_FILE
    if path.exists() and path.stat().st_mode & 0o077:
        yield Finding(Verdict.PROBLEM, f"Others can read the secret key. Run: chmod 600 {path}")
    some = select(Account.encrypted_digests).where(Account.encrypted_digests.is_not(None)).limit(20)
    if any(crypto.decrypt("digests", each or "") is None for each in db.session.scalars(some)):
        yield Finding(
            Verdict.PROBLEM,
            "Some accounts' digests were stored under another secret key. Restore that key, or "
            "Digest fails for those people until they sign in on the portal again.",
        )


def _ids() -> Iterator[Finding]:
    """An id that was another organisation's until a domain setting changed."""
    has_grant = select(Grant.id).where(Grant.principal_id == Principal.id).exists()
    foreign = select(Principal).where(Principal.key.startswith("outside-"), has_grant)
    for principal in db.session.scalars(foreign):
        parse = Identity.parse_group if principal.identity.is_group else Identity.parse_user
        if parse(principal.name, settings()) != principal.identity:
            yield Finding(
                Verdict.PROBLEM,
                f"The grants to {principal.name} were made before its domain was ours, and do not "
                "count. Export the grants and import them again, then remove the old ones.",
            )


def _mail() -> Iterator[Finding]:
    config = settings()
    if not config.mail_server:
        yield Finding(Verdict.NOTE, f"Mail goes to {config.instance / 'mail'}. Set MAIL_SERVER.")
    else:
        server = f"The mail server {config.mail_server}:{config.mail_port}"
        try:
            with mail.connect() as connection:
                if connection.host:
                    connection.host.noop()
            yield Finding(Verdict.OK, f"{server} answers.")
        except OSError as error:
            yield Finding(Verdict.PROBLEM, f"{server} fails ({error}). Check the MAIL_ settings.")
    overdue = select(func.count()).where(QueuedMail.send_at < now() - timedelta(minutes=5))
    if waiting := db.session.scalar(overdue):
        yield Finding(Verdict.PROBLEM, f"{counted(waiting, 'mail')} overdue. Run `portal worker`.")


def _queue() -> Iterator[Finding]:
    from redis import RedisError

    try:
        task_queue().huey.pending_count()
    except RedisError as error:
        yield Finding(Verdict.PROBLEM, f"Redis does not answer ({error}). Check REDIS_URL.")
    else:
        yield Finding(Verdict.OK, "The task queue answers.")


def _folders() -> Iterator[Finding]:
    """As on a machine that does not share them with the others."""
    for name in STORED_FOLDERS:
        kept = (Allocation.ends_at.is_(None), Allocation.account_id.is_not(None))
        some = select(Allocation.path).where(*kept, Allocation.path.startswith(f"{name}/"))
        paths = [settings().instance / path for path in db.session.scalars(some.limit(20))]
        if not all(path.is_dir() for path in paths):
            yield Finding(
                Verdict.PROBLEM,
                f"{settings().instance / name} lacks folders that the database lists. Mount the "
                "folder that all machines share, or restore it from a backup.",
            )


def _tools() -> Iterator[Finding]:
    tools, faults = read_tools()
    for path, fault in faults.items():
        yield Finding(Verdict.PROBLEM, f"{path} is not offered. {fault}")
    for tool in (each for each in tools if not each.is_built_in):
        if shutil.which(tool.command[0]):
            yield Finding(Verdict.OK, f"The tool {tool.id} is offered.")
        else:
            yield Finding(
                Verdict.PROBLEM, f"The tool {tool.id} needs {tool.command[0]}. Install it."
            )
    free, floor = disk.free_bytes(), settings().free_disk_floor_mb * 2**20
    if free < floor:
        left = size_in_words(free)
        yield Finding(Verdict.NOTE, f"With {left} of disk free, only members can store anything.")


def _samples() -> Iterator[Finding]:
    for issuer in db.session.scalars(select(Issuer).order_by(Issuer.iss)):
        name = issuer.application.name
        if issuer.weakness:
            advice = "Replace it on the application's page."
            yield Finding(Verdict.PROBLEM, f"{name} has a weak key. {issuer.weakness} {advice}")
        try:
            verification_key(issuer)
        except Unavailable as refusal:
            yield Finding(Verdict.PROBLEM, refusal.message)
    folder = settings().bam_path
    if db.session.scalar(select(Sample.id).limit(1)) and not folder.is_dir():
        yield Finding(Verdict.PROBLEM, f"There are samples, but no folder {folder}. Set BAM_PATH.")


def _directory() -> Iterator[Finding]:
    if not (url := settings().ldap_url):
        return
    for note in sync.last_notes():
        yield Finding(Verdict.NOTE, f"From the last sync with the directory: {note}")
    try:
        with connection.connected(sync.LONGEST_SECONDS) as session:
            people, groups = lookup.find_everyone(session)
    except DirectoryDown as down:
        yield Finding(
            Verdict.PROBLEM, f"The directory {url} fails. {down.cause} Check the LDAP_ settings."
        )
        return
    found = f"{counted(len(people), 'person', 'people')} and {counted(len(groups), 'group')}"
    yield Finding(Verdict.OK if people else Verdict.PROBLEM, f"The directory {url} has {found}.")
    local = set(db.session.scalars(select(Account.username_key).where(~Account.is_from_directory)))
    for person in (each for each in people if fold(each.username) in local):
        advice = "They cannot sign in until that account is deleted."
        yield Finding(Verdict.NOTE, f"{person.dn} has the name of a local account. {advice}")
    if fault := sync.stored(sync.FAULT):
        yield Finding(Verdict.PROBLEM, f"The last sync with the directory failed. {fault}")


def _peers() -> Iterator[Finding]:
    for peer in db.session.scalars(select(Peer).order_by(Peer.name)):
        if peer.fault:
            yield Finding(Verdict.PROBLEM, f"{peer.fault} Run `portal peer sync` to try again.")


def findings_about(name: str) -> Iterator[Finding]:
    """What a username, address or user id resolves to. It changes nothing."""
    account = find_by_sign_in_name(name)
    if account:
        source = "from the directory" if account.is_from_directory else "a local account"
        state = "active" if account.is_active else "not active"
        groups = ", ".join(group.full_name for group in groups_of(account))
        yield Finding(Verdict.OK, f"{account.user_id} is {source}, {state}, in: {groups}.")
    if not outside.directory_for(account):
        if account is None:
            yield Finding(Verdict.PROBLEM, f"No account goes by {shown(name)}.")
        return
    try:
        with connection.connected() as session:
            plain = lookup.plain_name(name)
            entry = lookup.find_entry(session, plain, True) if lookup.can_be_asked(plain) else None
            person = entry and lookup.find_person(session, plain)
    except DirectoryDown as down:
        yield Finding(Verdict.PROBLEM, f"{shown(name)} cannot be looked up. {down.cause}")
        return
    if entry is None:
        yield Finding(
            Verdict.PROBLEM, f"No single entry that passes LDAP_USER_FILTER is {shown(name)}."
        )
    elif person is None:
        why = "not in LDAP_REQUIRED_GROUP, disabled, or has ' or : in the name"
        yield Finding(Verdict.PROBLEM, f"{entry.dn} is not admitted: {why}.")
    else:
        user_id = Identity.of_user(person.username, is_public=False).written(settings())
        groups = "; ".join(sorted(group.name for group in person.groups)) or "no group"
        yield Finding(
            Verdict.OK, f"{person.dn} is {user_id}, with the address {person.email or 'none'}."
        )
        yield Finding(Verdict.OK, f"In the directory, they are in: {groups}.")
