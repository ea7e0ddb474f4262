"""Forms describe fields. The rules are in the operations, whose refusals show beside the field."""

from datetime import datetime
from types import TracebackType
from typing import IO, Any

from flask import request
from flask_wtf import FlaskForm
from werkzeug.datastructures import FileStorage
from wtforms import Field, FileField, StringField
from wtforms.widgets import PasswordInput, TextArea

from portal.extensions import db
from portal.support.errors import Invalid, Refusal
from portal.support.times import parse_end

STALE_FORM = "This page was open for too long, so nothing was changed."


def require_no_nul() -> None:
    if any("\0" in value for values in request.form.listvalues() for value in values):
        raise Invalid("The form has a NUL character in it.")


class Line(StringField):
    def __init__(self, label: str, hint: str = "", required: bool = False, **options: Any) -> None:
        # `required` is for the browser alone. The operation checks, whoever calls it.
        attributes = {"required": required, **options.pop("html", {})}
        super().__init__(label, description=hint, render_kw=attributes, **options)

    @property
    def text(self) -> str:
        return self.data or ""


class End(Line):
    def __init__(self, label: str = "Ends", **options: Any) -> None:
        hint = "Such as 2030-12-31, which is 00:00 UTC, or 2030-12-31 17:00. Empty for no end."
        super().__init__(label, hint, **options)

    def process_data(self, value: datetime | None) -> None:
        text = value.replace(tzinfo=None).isoformat(" ") if value else ""
        self.data = text.removesuffix(" 00:00:00")

    @property
    def instant(self) -> datetime | None:
        return parse_end(self.text, self.name)


class Paragraphs(Line):
    widget = TextArea()


class Secret(Line):
    widget = PasswordInput()


class Upload(FileField):
    @property
    def stream(self) -> IO[bytes]:
        if not isinstance(self.data, FileStorage) or not self.data:
            raise Invalid("Choose a file.", self.name)
        return self.data.stream


class PageForm(FlaskForm):  # type: ignore[misc]
    # Fields that a subclass adds, and that come before the inherited ones.
    leading_fields: tuple[str, ...] = ()
    _refusal_status = 400

    def in_page_order(self) -> list[Field]:
        visible = [each for each in self if not each.flags.hidden]
        return sorted(visible, key=lambda each: each.name not in self.leading_fields)

    def submitted(self) -> bool:
        require_no_nul()
        is_valid: bool = self.validate_on_submit()
        if self.csrf_token.errors:
            self.form_errors.append(f"{STALE_FORM} What you typed is still here: send it again.")
        return is_valid

    def refusals(self) -> "_ShownRefusals":
        """A block whose refusal undoes its changes, and shows in this form."""
        return _ShownRefusals(self)

    def show(self, refusal: Refusal) -> None:
        self._refusal_status = refusal.status
        if refusal.field and refusal.field in self:
            self[refusal.field].errors = [refusal.message]
        else:
            self.form_errors.append(refusal.message)

    @property
    def status(self) -> int:
        return self._refusal_status if self.errors else 200


class _ShownRefusals:
    def __init__(self, form: PageForm) -> None:
        self._form = form

    def __enter__(self) -> None:
        pass

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> bool:
        if not isinstance(error, Refusal):
            return False
        db.session.rollback()
        self._form.show(error)
        return True
