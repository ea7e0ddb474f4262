from wtforms import SelectField

from portal.web.forms import End, PageForm, Paragraphs


class AskForm(PageForm):
    right = SelectField("Right")
    reason = Paragraphs("What do you need it for?", required=True)


class AnswerForm(PageForm):
    expires = End()
    message = Paragraphs("Message", "Optional. It goes into the mail with your answer.")
