from portal.odk.operations import Details
from portal.web.forms import Line, PageForm, Upload


class UploadForm(PageForm):
    file = Upload(
        "XForm", description="An XML file.", render_kw={"required": True, "accept": ".xml"}
    )


class DetailsForm(PageForm):
    form_id = Line("Form id", "Exactly as in the XForm. Case counts.", required=True)
    title = Line("Title", required=True)
    url = Line("URL", "Where devices download the blank form.", required=True)
    version = Line("Version")
    md5 = Line("Hash", "The MD5 of the XML file. ODK Collect needs it.")
    description = Line("Description")

    def details(self) -> Details:
        names = ("title", "url", "version", "md5", "description")
        return Details(**{name: self[name].text for name in names if name in self})
