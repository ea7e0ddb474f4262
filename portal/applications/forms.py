from wtforms import RadioField, SelectChoice, SelectField

from portal.accounts.forms import quota_field
from portal.applications.record import DETAILS
from portal.models import AuthType
from portal.web.forms import Line, PageForm, Paragraphs


class DetailsForm(PageForm):
    def details(self) -> dict[str, str]:
        return {name: self[name].text for name in DETAILS}


for _name, _detail in DETAILS.items():
    setattr(DetailsForm, _name, Line(_detail.label, required=_detail.is_required))


class RegisterForm(DetailsForm):
    name = Line("Name", "Letters, digits and _. It can never be changed.", required=True)
    auth_type = RadioField(
        "How does it sign in?",
        choices=[SelectChoice(each.value, each.capitalize()) for each in AuthType],
    )
    auth_user = Line(
        "Auth user",
        "Umbrella only: a name for the account that the application signs in with.",
        default="service",
    )


class KeyForm(PageForm):
    grace = SelectField(
        "The old key stops working",
        coerce=int,
        choices=[
            SelectChoice("0", "At once"),
            SelectChoice("1", "In an hour"),
            SelectChoice("24", "In a day"),
            SelectChoice("168", "In a week"),
            SelectChoice("720", "In 30 days"),
        ],
    )


class BlockForm(PageForm):
    reason = Paragraphs("Reason", "It is mailed to the developer.", html={"rows": 4})


class QuotaForm(PageForm):
    quota = quota_field()
