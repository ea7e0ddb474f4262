from wtforms import BooleanField, SelectField

from portal.web.forms import Line, PageForm


class NameForm(PageForm):
    name = Line("Name", required=True)


class CopyForm(NameForm):
    leading_fields = ("table",)
    table = SelectField("Table", coerce=int, validate_choice=False)


class TreeForm(CopyForm):
    usual = BooleanField(
        "Start with the usual steps: normalise, compare, filter, cluster", default=True
    )
