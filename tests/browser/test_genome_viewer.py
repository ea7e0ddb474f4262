"""igv.js on a clinic's own site shows its user's sample."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.harness import manual, needs
from tests.harness.samples import add_real_sample, samtools, token_user

PAGE = '<!doctype html><link rel="icon" href="data:,"><script src="igv.js"></script><div></div>'
SHOW = """async ({base, jwt}) => {
  const viewer = await igv.createBrowser(document.querySelector("div"), {
    loadDefaultGenomes: false,
    reference: {id: "tiny", fastaURL: "genome.fa", indexed: false},
    locus: "chr1:761997-762200",
  });
  const everything = {samplingDepth: 10000, filter: {duplicate: false, vendorFailed: false}};
  const browser = {loadTrack: (track) => viewer.loadTrack({...track, ...everything})};
  const track = await THE_MANUALS_EXAMPLE
  const found = await track.featureSource.getAlignments("chr1", 761996, 762200);
  return found.allAlignments()
    .flatMap((each) => each.paired ? [each.firstAlignment, each.secondAlignment] : [each])
    .filter(Boolean)
    .filter((read) => read.start < 762200 && read.start + read.lengthOnRef > 761996)
    .map((read) => `${read.readName} ${read.flags} ${read.start + 1}`);
}"""
FETCH = """({url, token}) =>
  fetch(url, {headers: {Authorization: `Bearer ${token}`, Range: "bytes=0-9"}})
  .then((reply) => reply.headers.get("Content-Range"), () => "blocked")"""


@pytest.fixture
def clinic_site(tmp_path):
    shutil.copy(needs.browser_library("igv/dist/igv.js"), tmp_path)
    (tmp_path / "index.html").write_text(PAGE)
    (tmp_path / "genome.fa").write_text(">chr1\n" + "N" * 800_000 + "\n")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_igv_reads_a_region_from_another_origin(portal, serve, visit, clinic_site):
    path = add_real_sample(portal, "test1")
    ann = token_user(portal, "--origin", clinic_site, algorithm="RS256").given("test1")
    stranger = token_user(portal, name="other", iss="other").given("test1")
    base = serve(portal.environment, "--no-worker").url
    url = f"{base}/bam-server/bam/range/test1"
    example = dict(manual.blocks_of("docs/bam-api.md"))["js"].replace("example", "test1")
    page = visit(clinic_site)
    shown = page.evaluate(
        SHOW.replace("THE_MANUALS_EXAMPLE", example), {"base": base, "jwt": ann.token()}
    )
    # Of the region's 425 reads, one is unmapped, and igv.js does not draw it.
    fields = [line.split("\t") for line in samtools("view", "-F4", path, "chr1:761997-762200")]
    assert sorted(shown) == sorted(f"{each[0]} {each[1]} {each[3]}" for each in fields)
    assert len(shown) == 424

    # A page of its own, as the browser complains of what it blocks.
    page = page.context.new_page()
    page.goto("/")
    allowed, other = (
        page.evaluate(FETCH, {"url": url, "token": u.token()}) for u in (ann, stranger)
    )
    assert (allowed, other) == (f"bytes 0-9/{path.stat().st_size}", "blocked")
