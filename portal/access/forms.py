from wtforms import SelectMultipleField

from portal.web.forms import Line, PageForm


class GridForm(PageForm):
    """Its boxes are as many as the page has, so they are read from the request."""


class GrantManyForm(PageForm):
    user = Line("To a user", "A username, or a user id such as mailto:ada@example.org.")
    group = Line("Or to a group", "A group's name, or a group id such as example.org:field-team.")
    rights = SelectMultipleField("Rights")


class RightForm(PageForm):
    name = Line("Display name", required=True)
    description = Line("Description")
