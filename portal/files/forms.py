from wtforms import SelectField

from portal.web.forms import Line, PageForm, Upload


class RenameForm(PageForm):
    name = Line("Name", required=True)


class PermissionsForm(PageForm):
    """Its boxes are read from the request."""

    group = SelectField("Group", coerce=int)


class ConditionsForm(PageForm):
    """It has a box for each sample too, and those are read from the request."""

    table = Upload("A table with the columns sample and condition", description="CSV, TSV or xlsx.")
