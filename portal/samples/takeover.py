"""Takes over the database of a bam-server. What cannot be taken is reported, and left out."""

import hashlib
import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import product

from sqlalchemy import select

from portal.access import operations as access
from portal.access import principals
from portal.access.grants import Terms
from portal.access.queries import count_grants, find_grant
from portal.accounts import operations as accounts
from portal.applications import issuers, token_users
from portal.applications import operations as applications
from portal.applications.issuers import ANY_ORIGIN, Tokens
from portal.extensions import db
from portal.groups import operations as groups
from portal.models import (
    Account,
    Actor,
    Application,
    Grant,
    Group,
    Identity,
    Issuer,
    Membership,
    Sample,
    require_administrator,
)
from portal.samples import operations, queries, storage
from portal.samples.operations import Details
from portal.support.database import exclusive
from portal.support.errors import Conflict, Refusal
from portal.support.other_database import Outcome, Row, Tables, fate_of, flag_in, remark_in, text_in
from portal.support.text import counted, numbered, shown

TABLES = {
    "apps": ("id", "iss", "key", "algorithm", "description", "isActive"),
    "users": ("id", "app_id", "username", "group", "isActive", "isAdmin"),
    "samples": ("id", "name", "filename", "project", "hash", "description", "isOndisk", "isActive"),
    "users_samples": ("id", "user_id", "sample_id", "isActive"),
}


@exclusive
def take_over(
    actor: Actor, tables: Tables, progress: Callable[[str], None] = lambda _: None
) -> Outcome:
    """Run again, it makes keys and flags what the other database says now. It deletes nothing."""
    require_administrator(actor)
    return _Takeover(actor, tables, progress).run()


class _Takeover:
    def __init__(self, actor: Actor, tables: Tables, progress: Callable[[str], None]) -> None:
        self._actor, self._tables, self._progress = actor, tables, progress
        self._outcome = Outcome()
        self._read = queries.read_right()
        # All by their ids over there.
        self._applications: dict[object, Application] = {}
        self._users: dict[object, Account] = {}
        self._samples: dict[object, Sample] = {}
        self._groups: dict[str, Group] = {}
        self._new: set[Application | Sample] = set()
        self._joined: set[tuple[int, int]] = set()
        self._attributed: set[tuple[int, int]] = set()

    def run(self) -> Outcome:
        self._take("apps", self._application, lambda row: text_in(row["iss"]).strip())
        self._take("users", self._user, lambda row: (row["app_id"], row["username"]))
        self._take("samples", self._sample, lambda row: text_in(row["name"]).strip())
        # Of two attributions of one sample to one user, an active one counted.
        self._tables["users_samples"].sort(key=lambda row: flag_in(row["isActive"]))
        self._take("users_samples", self._attribution, lambda r: (r["user_id"], r["sample_id"]))
        self._open_samples()
        self._list_leftovers()
        self._remark()
        return self._outcome

    def _take(self, table: str, take: Callable[[Row], str], key: Callable[[Row], Hashable]) -> None:
        rows = self._tables[table]
        # Where rows repeat, bam-server went by the last.
        last = {key(row): row for row in rows}
        for number, row in enumerate(rows, start=1):
            fate = "skipped"
            with self._reported(f"Skipped row {row['id']} of {table}"):
                if last[key(row)] is not row:
                    raise Conflict(f"Row {last[key(row)]['id']} repeats it.")
                fate = take(row)
            self._outcome.counts[table, fate] += 1
            if number % 1000 == 0:
                self._progress(f"{table}: {number:,} of {len(rows):,} ...")

    @contextmanager
    def _reported(self, what: str) -> Iterator[None]:
        """Every step checks before it writes, so a refusal leaves nothing half done."""
        try:
            yield
        except Refusal as refusal:
            self._outcome.notes.append(f"{what}: {refusal.message}")

    def _application(self, row: Row) -> str:
        iss, is_active = text_in(row["iss"]), flag_in(row["isActive"])
        tokens = Tokens(iss, text_in(row["key"]), text_in(row["algorithm"]), may_be_weak=True)
        if issuer := issuers.find_issuer(iss.strip()):
            application, has_changed = issuer.application, self._update(issuer, tokens, is_active)
        else:
            # bam-server answered browsers from anywhere.
            tokens, description = replace(tokens, origins=[ANY_ORIGIN]), row["description"]
            application = applications.insert_ownerless(self._actor, tokens, remark_in(description))
            has_changed = False
            self._new.add(application)
        has_changed |= self._switch(application, is_active)
        self._applications[row["id"]] = application
        return fate_of(issuer is None, has_changed)

    def _update(self, issuer: Issuer, tokens: Tokens, is_active: bool) -> bool:
        application = issuer.application
        # Or whoever registered the issuer first would be handed its users and their samples.
        if application.owner and not application.owner.is_administrator:
            raise Conflict(
                f"{application.owner.username} has registered {shown(tokens.iss, 255)} here, as "
                f"{application.name}. Delete that application, and import again."
            )
        # Whoever added it could delete it, with all that is imported into it.
        issuer.added_by_id = None
        # First, as the row's key may have been made unreadable on purpose.
        was_blocked = not is_active and self._switch(application, False)
        own = {name: getattr(issuer, name) for name in ("username_claim", "audience", "origins")}
        is_edited = applications.edit_tokens(self._actor, application, replace(tokens, **own))
        return is_edited or was_blocked

    def _switch(self, application: Application, is_active: bool) -> bool:
        """Says whether that changed it."""
        if is_active != application.is_blocked:
            return False
        (applications.approve if is_active else applications.block)(self._actor, application)
        return True

    def _user(self, row: Row) -> str:
        application, name = self._applications.get(row["app_id"]), text_in(row["username"])
        if application is None:
            raise Conflict(f"The application of {shown(name, 255)} was not imported.")
        existing = token_users.find_user(application, name)
        account = existing or token_users.add_user(self._actor, application, name)
        has_changed = account.is_disabled == flag_in(row["isActive"])
        accounts.set_disabled(self._actor, account, not flag_in(row["isActive"]))
        has_changed |= token_users.set_admin(self._actor, account, flag_in(row["isAdmin"]))
        if label := text_in(row["group"]).strip():
            group = self._group(label)
            self._joined.add((group.id, account.id))
            if db.session.get(Membership, (group.id, account.id)) is None:
                groups.put_member(self._actor, group, account, False, None)
                has_changed = True
        self._users[row["id"]] = account
        return fate_of(existing is None, has_changed)

    def _group(self, label: str) -> Group:
        """Over there it was only a label, which must not bring the rights of a group of ours."""
        if label not in self._groups:
            for name in _names_for(label):
                with suppress(Refusal):
                    self._groups[label] = self._own_group(groups.full_name_for(name, False))
                    break
            if (name := self._groups[label].full_name).casefold() != label.casefold():
                self._outcome.notes.append(f"The group {shown(label)} is {shown(name, 100)} here.")
        return self._groups[label]

    def _own_group(self, name: str) -> Group:
        principal = principals.find_principal(Identity.of_group(name))
        if principal and principal.group and not principal.group.directory_uid:
            members = select(Account.application_id).join(Membership).distinct()
            theirs = set(db.session.scalars(members.where(Membership.group_id == principal.id)))
            is_unused = not theirs and not count_grants(Grant.principal_id == principal.id)
            # As a group is that an earlier run made. One that a person made has a manager.
            has_ours = theirs & {each.id for each in self._applications.values()}
            if is_unused or (has_ours and not _has_manager(principal.group)):
                return principal.group
        principal_id = principals.claim(None, Identity.of_group(name), "group")
        return groups.insert_groups(self._actor, {principal_id: name})[0]

    def _sample(self, row: Row) -> str:
        name, is_active = operations.clean_name(text_in(row["name"])), flag_in(row["isActive"])
        # bam-server put BAM_PATH before it, with or without a slash.
        filename = storage.clean_filename(text_in(row["filename"]).lstrip("/"))
        given = {
            each: remark_in(row[each]) for each in ("project", "hash", "description") if row[each]
        }
        sample = existing = queries.find_sample(name)
        if sample is None:
            sample = operations.draft_sample(name, Details(filename, **given), is_active)
            if row["isOndisk"] is not None:
                sample.is_on_disk = flag_in(row["isOndisk"])
            operations.insert_samples(self._actor, [sample])
            self._new.add(sample)
        elif sample.filename != filename:
            raise Conflict(
                f"The sample {shown(name, 255)} has another file here, and stays as it is."
            )
        details = replace(Details.of(sample), **given)
        has_changed = access.set_active(self._actor, sample.resource, is_active)
        if existing and details != Details.of(sample):
            has_changed |= operations.edit_sample(self._actor, sample, details)
        self._samples[row["id"]] = sample
        return fate_of(existing is None, has_changed)

    def _attribution(self, row: Row) -> str:
        user, sample = self._users.get(row["user_id"]), self._samples.get(row["sample_id"])
        if user is None or sample is None:
            raise Conflict(f"Its {'sample' if user else 'user'} was not imported.")
        self._attributed.add((sample.id, user.id))
        grant = (sample.resource, self._read, user.identity)
        existing = find_grant(*grant)
        terms = Terms(existing.expires_at if existing else None, not flag_in(row["isActive"]))
        return fate_of(existing is None, access.put_grant(self._actor, *grant, terms))

    def _open_samples(self) -> None:
        """Only what is new, as staff may have closed a sample since an earlier run."""
        pairs = product(self._samples.values(), self._applications.values())
        operations.insert_openings(self._actor, [each for each in pairs if self._new & set(each)])

    def _list_leftovers(self) -> None:
        """They may be staff's own work since an earlier run, so they stay."""
        users = {each.id: each.username for each in self._users.values()}
        samples = {each.id: each.name for each in self._samples.values()}
        is_theirs = Account.application_id.in_([each.id for each in self._applications.values()])
        theirs = select(Account.id).where(is_theirs)
        held = select(Grant.resource_id, Grant.principal_id).where(Grant.principal_id.in_(theirs))
        joined = select(Group.id, Group.full_name, Membership.account_id).join(Membership)
        leftovers = [
            *(
                f"the user {each.username}"
                for each in db.session.scalars(select(Account).where(is_theirs))
                if each.id not in users
            ),
            *(
                f"{users[user]} reads {samples[sample]}"
                for sample, user in db.session.execute(held)
                if sample in samples and user in users and (sample, user) not in self._attributed
            ),
            *(
                f"{users[user]} is in {name}"
                for group, name, user in db.session.execute(
                    joined.where(Membership.account_id.in_(theirs))
                )
                if user in users and (group, user) not in self._joined
            ),
        ]
        self._outcome.notes += [f"Here but not there, and kept: {each}." for each in leftovers]

    def _remark(self) -> None:
        for application in self._applications.values():
            issuer = db.session.get_one(Issuer, application.id)
            weakness = f" Its key is weak. {issuer.weakness}" if issuer.weakness else ""
            self._outcome.notes.append(
                f"{issuer.iss} is the application {application.name}.{weakness}"
            )
        if missing := sum(not storage.find(each.filename) for each in self._samples.values()):
            samples = counted(missing, "sample")
            self._outcome.notes.append(f"BAM_PATH ({storage.root()}) lacks the file of {samples}.")


def _names_for(label: str) -> Iterator[str]:
    plain = " ".join(re.sub(r"[^\w -]", " ", label).split())[:80].strip() or "group"
    # Two labels that differ only in their punctuation stay two groups.
    mark = "" if plain == label else f" {hashlib.sha256(label.encode()).hexdigest()[:4]}"
    yield label
    yield from numbered(f"bam-server {plain}{mark}")


def _has_manager(group: Group) -> bool:
    managers = select(Membership).where(Membership.group_id == group.id, Membership.is_manager)
    return db.session.scalar(managers.limit(1)) is not None
