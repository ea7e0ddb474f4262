from wtforms import SelectMultipleField

from portal.web.forms import End, Line, PageForm


class GridForm(PageForm):
    """Its boxes are as many as the page has, so they are read from the request."""


class GrantManyForm(PageForm):
    user = Line("To a user", "A username, or a user id such as mailto:ada@example.org.")
    group = Line("Or to a group", "A group's name, or a group id such as example.org:field-team.")
    expires = End()
    rights = SelectMultipleField("Rights")


class RightForm(PageForm):
    name = Line("Display name", required=True)
    description = Line("Description")


class EndForm(PageForm):
    expires = End()


class KindForm(PageForm):
    kind = Line("Kind", "Such as report, or wiki-page. Services ask by this.", required=True)
    rights = Line("Rights", "With spaces between them, such as: read write", required=True)


class TitleForm(PageForm):
    title = Line("Title", "What people see. By default, the key.")


class ResourceForm(TitleForm):
    leading_fields = ("key",)
    key = Line("Key", "The id that the service asks by. It is compared exactly.", required=True)
