import io
import re

import pytest
from flask import Flask
from hypothesis import given
from hypothesis import strategies as st

from portal.samples.bam.regions import ENDLESS, UNPLACED, Region, parse_region
from portal.support.errors import Invalid
from portal.web.downloads import send_bytes
from tests.properties.seeded import seeded

NAMES = st.from_regex(r"[0-9A-Za-z][0-9A-Za-z*:._|-]{0,8}", fullmatch=True)
SPELLINGS = st.sampled_from(["{}".format, "{:,}".format, lambda n: f"{n // 1000}.{n % 1000:03}k"])
REFERENCES = ["chr1", "chr1:1", "HLA-A*01:01"]
CONTENT = bytes(range(100))
PLACES = st.integers(0, 120) | st.integers(0, 10**29)
APP = Flask(__name__)


@seeded
@given(
    st.lists(NAMES, min_size=1, max_size=4, unique=True),
    st.integers(1, 2**40),
    st.none() | st.integers(0, 2**40),
    SPELLINGS,
)
def test_region_is_read_as_it_was_written(references, first, more, spell):
    name = references[-1]
    positions = spell(first) + ("" if more is None else f"-{spell(first + more)}")
    meant = Region(len(references) - 1, first - 1, ENDLESS if more is None else first + more)
    assert parse_region(f"{{{name}}}:{positions}", references) == meant
    if f"{name}:{positions}" not in references:
        assert parse_region(f"{name}:{positions}", references) == meant


@seeded
@given(
    st.sampled_from(["", "{", *REFERENCES, "chr1:", "{chr1}:"]),
    st.text("0123456789,.-:kKmMgGeE+ {}*\n\u212a\u0663", max_size=12) | st.text(),
)
def test_any_text_is_a_region_that_holds_a_position_or_a_refusal_of_one_line(start, rest):
    try:
        region = parse_region(start + rest, REFERENCES)
    except Invalid as refusal:
        assert refusal.message.isprintable()  # noqa: PT017
    else:
        assert region in (None, UNPLACED) or 0 <= region.start < region.end <= ENDLESS


@pytest.fixture(scope="module")
def download(tmp_path_factory):
    path = tmp_path_factory.mktemp("ranges") / "file"
    path.write_bytes(CONTENT)

    def get(wanted):
        with APP.test_request_context(), send_bytes(io.FileIO(path), wanted) as response:
            return response.status_code, response.headers["Content-Range"], response.get_data()

    return get


@seeded
@given(PLACES, PLACES, st.sampled_from(["", "bytes=", "Bytes = "]))
def test_range_gives_the_bytes_of_a_slice(download, one, other, unit):
    first, last = sorted((one, other))
    for text, meant in (
        (f"{first}-{last}", CONTENT[first : last + 1]),
        (f"{first}-", CONTENT[first:]),
        (f"-{first}", CONTENT[-first:] if first else b""),
    ):
        status, said, body = download(unit + text)
        if meant:
            assert (status, said, body) == (206, f"bytes {meant[0]}-{meant[-1]}/100", meant)
        else:
            assert (status, said) == (416, "bytes */100")


@seeded
@given(st.from_regex(r"(bytes=)?[\d ]{0,3}-[\d ,-]{0,3}", fullmatch=True) | st.text(min_size=1))
def test_any_text_is_a_refusal_or_gives_the_bytes_that_the_reply_names(download, text):
    try:
        status, said, body = download(text)
    except Invalid as refusal:
        assert refusal.message.isprintable()  # noqa: PT017
    else:
        if status != 416:
            first, last = map(int, re.fullmatch(r"bytes (\d+)-(\d+)/100", said).groups())
            assert body == CONTENT[first : last + 1] != b""
