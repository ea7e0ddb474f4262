from portal.web.forms import Line, PageForm, Paragraphs


class PublishForm(PageForm):
    name = Line("Name", "The name of one of your data sets makes its next version.", required=True)
    description = Paragraphs(
        "Description (optional)",
        "What was measured, on which scale, and whom to cite.",
        html={"rows": 4},
    )


class ExtractForm(PageForm):
    """Its boxes for conditions and samples are read from the request."""

    ids = Paragraphs(
        "Only these genes or probes (optional)",
        "Their ids, on lines of their own or with commas between them.",
        html={"rows": 3},
    )
    name = Line("Name of the new file", required=True)


class PeerForm(PageForm):
    name = Line("Name", "Its data sets are listed as name/data set.", required=True)
    url = Line("URL", "The other installation's base URL.", required=True)
