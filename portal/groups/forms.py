from portal.web.forms import Line, PageForm


class GroupForm(PageForm):
    name = Line("Name", "Letters, digits, spaces, _ and -.", required=True)
