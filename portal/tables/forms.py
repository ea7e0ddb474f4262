from wtforms import HiddenField

from portal.web.forms import PageForm, Upload


class ImportForm(PageForm):
    file = Upload("Table", description="CSV, TSV or xlsx.", render_kw={"required": True})
    # Set by the preview, in place of the file.
    staged = HiddenField()
