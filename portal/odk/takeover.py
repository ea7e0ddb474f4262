"""Takes over an ODK rights database. What cannot be taken is reported, and left out."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from sqlalchemy import select, update

from portal import audit
from portal.access import grants, principals
from portal.access import operations as access
from portal.access.grants import NewGrant
from portal.access.queries import kind_named
from portal.audit import Change, Event
from portal.audit.operations import describe
from portal.config import settings
from portal.extensions import db
from portal.models import (
    Actor,
    Form,
    Grant,
    Identity,
    Namespace,
    Resource,
    Right,
    require_administrator,
)
from portal.models.principal import MAX_KEY_LENGTH
from portal.odk import database, operations, queries
from portal.odk.database import GROUP_GRANTS, USER_GRANTS
from portal.support.database import batches, exclusive
from portal.support.errors import Conflict, Invalid, NotFound, Refusal
from portal.support.other_database import Outcome, Row, Tables, fate_of, remark_in, text_in
from portal.support.text import clean_exact, counted, shown

T = TypeVar("T")
PROGRESS_EVERY = 20_000
REMOVED_HERE = "The portal has had this row, and it was removed or changed here since."


class _Wanted(NamedTuple):
    """A grant of the other database."""

    table: str
    row: Row
    form: Form
    right: Right
    holder: Identity

    @property
    def public_id(self) -> str:
        return text_in(self.row["PK_FORM_RIGHTS"])


@exclusive
def take_over(
    actor: Actor, tables: Tables, progress: Callable[[str], None] = lambda _: None
) -> Outcome:
    """Run again, it adds what is new. It deletes nothing, and keeps the ends and suspensions."""
    require_administrator(actor)
    return _Takeover(actor, tables, progress).run()


class _Takeover:
    def __init__(self, actor: Actor, tables: Tables, progress: Callable[[str], None]) -> None:
        self._actor, self._tables, self._outcome = actor, tables, Outcome()
        self._progress = progress
        self._rights = {right.key: right for right in kind_named(queries.KIND).rights}
        self._forms = {form.resource.key: form for form in db.session.scalars(queries.forms())}
        # Those that the other database has.
        self._their_rights: dict[str, Right] = {}
        self._their_forms: dict[str, Form] = {}
        self._drafts: list[Form] = []
        self._had, self._taken = database.exchanged(), set[str]()

    def run(self) -> Outcome:
        self._each("RIGHTS", self._right)
        self._each("FORMS", self._form)
        operations.insert_forms(self._actor, self._drafts)
        db.session.flush()
        self._grants()
        database.remember(self._taken)
        return self._outcome

    def _each(self, table: str, take: Callable[[Row], str]) -> None:
        for row in self._tables[table]:
            try:
                self._outcome.counts[table, take(row)] += 1
            except Refusal as refusal:
                self._skip(table, row, refusal.message)

    def _skip(self, table: str, row: Row, why: str) -> None:
        key = text_in(next(iter(row.values())))
        self._outcome.notes.append(f"Skipped {shown(key)} of {table}: {why}")
        self._outcome.counts[table, "skipped"] += 1

    def _note_key(self, table: str, key: str, is_here: bool) -> None:
        mark = database.fingerprint(table, key)
        if mark in self._had and not is_here:
            raise Conflict(REMOVED_HERE)
        self._taken.add(mark)

    def _right(self, row: Row) -> str:
        key = clean_exact(text_in(row["PK_RIGHT"]), "key", 80)
        name, description = (
            remark_in(row["NAME"])[:100].strip() or key,
            remark_in(row["DESCRIPTION"])[:255],
        )
        right = existing = self._rights.get(key)
        self._note_key("RIGHTS", key, existing is not None)
        if right is None:
            right = self._rights[key] = Right(kind=queries.KIND, key=key, name=name, description="")
            db.session.add(right)
            audit.record(self._actor, Event.RIGHT_ADDED, f"right {queries.KIND} {key}")
        before = right.name, right.description
        access.edit_right(self._actor, right, name, description)
        self._their_rights[key] = right
        return fate_of(existing is None, before != (right.name, right.description))

    def _form(self, row: Row) -> str:
        """The URL is kept as it is, as rights must not hang on whether we like it."""
        key = operations.clean_form_id(text_in(row["PK_FORM"]))
        title, url = remark_in(row["FORM_TITLE"])[:255], remark_in(row["FORM_URL"])[:1000]
        form = existing = self._forms.get(key)
        self._note_key("FORMS", key, existing is not None)
        if form is None:
            form = self._forms[key] = Form(
                resource=Resource(kind=queries.KIND, key=key, title=title), url=url
            )
            self._drafts.append(form)
        self._their_forms[key] = form
        if existing is None or form.is_uploaded:
            return fate_of(existing is None, False)
        before = {"title": form.resource.title, "url": form.url}
        form.resource.title, form.url = title, url
        after = {"title": title, "url": url}
        return fate_of(
            False,
            audit.record_edit(self._actor, Event.RESOURCE_EDITED, form.resource, before, after),
        )

    def _grants(self) -> None:
        wanted = list(self._wanted())
        self._write(wanted)
        config, outside = settings(), (Namespace.OUTSIDE_USER, Namespace.OUTSIDE_GROUP)
        if wanted and all(each.holder.namespace in outside for each in wanted):
            self._outcome.notes.append(
                f"No id is in MAILTO_DOMAIN ({config.mailto_domain}) or ROOT_DOMAIN "
                f"({config.root_domain}), so no account or group of the portal gets these rights."
            )

    def _wanted(self) -> Iterator[_Wanted]:
        config = settings()
        for table, column, parse in (
            (USER_GRANTS, "FK_USER", Identity.parse_user),
            (GROUP_GRANTS, "FK_GROUP", Identity.parse_group),
        ):
            for row in self._tables[table]:
                try:
                    holder = parse(clean_exact(text_in(row[column]), "id", MAX_KEY_LENGTH), config)
                    if len(holder.key) > MAX_KEY_LENGTH:
                        raise Invalid("The id is too long.")
                    form = _referred_to(self._their_forms, row["FK_FORM"], "form")
                    right = _referred_to(self._their_rights, row["FK_RIGHT"], "right")
                    yield _Wanted(table, row, form, right, holder)
                except Refusal as refusal:
                    self._skip(table, row, refusal.message)

    def _write(self, wanted: list[_Wanted]) -> None:
        ids, config = principals.principal_ids([each.holder for each in wanted]), settings()
        held, used = _held(), _used_among(each.public_id for each in wanted)
        seen, new = set(), []
        for each in wanted:
            (table, row, form, right, holder), public_id = each, each.public_id
            key = (form.id, ids[holder.key], right.id)
            is_free = 0 < len(public_id) <= 80 and public_id.isprintable() and public_id not in used
            mark = database.fingerprint(table, public_id, right.key, form.resource.key, holder.key)
            self._taken.add(mark)
            if mark in self._had and key not in held:
                self._skip(table, row, REMOVED_HERE)
                continue
            if key in seen:
                self._skip(table, row, "An earlier row grants the same.")
            elif key not in held:
                names = (describe(form.resource), holder.written(config), right.key)
                new.append(NewGrant(*key, access.OPEN_ENDED, *names, public_id if is_free else ""))
                self._outcome.counts[table, "added"] += 1
                if not is_free:
                    self._outcome.notes.append(
                        f"{shown(public_id)} of {table} is taken or unfit, so it gets a new id."
                    )
            else:
                self._outcome.counts[table, fate_of(False, is_free)] += 1
                if is_free:
                    self._give_id(form, key[1], held[key], public_id)
            seen.add(key)
            used.add(public_id)
        self._insert(new)
        their_forms = {form.id for form in self._their_forms.values()}
        if others := sum(key[0] in their_forms and key not in seen for key in held):
            self._outcome.notes.append(
                f"These forms have {counted(others, 'grant')} here that it lacks. They stay."
            )

    def _insert(self, new: list[NewGrant]) -> None:
        for first in range(0, len(new), PROGRESS_EVERY):
            if first:
                self._progress(f"grants: {first:,} of {len(new):,} ...")
            grants.insert_grants(self._actor, new[first : first + PROGRESS_EVERY])

    def _give_id(self, form: Form, principal_id: int, old: str, new: str) -> None:
        db.session.execute(update(Grant).where(Grant.public_id == old).values(public_id=new))
        change = Change(describe(form.resource), principal_id, {"id": old}, {"id": new})
        audit.record_all(self._actor, Event.GRANT_EDITED, [change])


def _held() -> dict[tuple[int, int, int], str]:
    """The id of each grant on a form, by its form, holder and right."""
    columns = (Grant.resource_id, Grant.principal_id, Grant.right_id, Grant.public_id)
    rows = db.session.execute(select(*columns).join(Resource).where(Resource.kind == queries.KIND))
    return {(form, holder, right): its_id for form, holder, right, its_id in rows}


def _used_among(public_ids: Iterable[str]) -> set[str]:
    used: set[str] = set()
    for batch in batches(filter(str.isprintable, public_ids)):
        used.update(db.session.scalars(select(Grant.public_id).where(Grant.public_id.in_(batch))))
    return used


def _referred_to(known: dict[str, T], reference: object, what: str) -> T:
    """MySQL lets a foreign key differ in case from the key that it refers to."""
    key = text_in(reference).strip()
    alike = [key] if key in known else [each for each in known if each.lower() == key.lower()]
    if len(alike) != 1:
        raise NotFound(f"There is no {what} {shown(key)}.")
    return known[alike[0]]
