"""A large BAM file, beside nginx and samtools, and what its downloads cost everyone else."""

import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import jwt

from benchmarks import bam_file, rig
from benchmarks.rig import Instance, Load, Result

SECRET = "a secret for the benchmark, long enough not to be weak"
TOKEN = jwt.encode({"iss": "clinic", "name": "ann"}, SECRET)
HEADERS = [("Authorization", f"Bearer {TOKEN}")]
FILE = "/bam-server/bam/range/big"
REGIONS = {"1 kb": "chr2:5000001-5001000", "100 kb": "chr2:5000001-5100000", "10 Mb": "chr2"}
RANGE_BYTES = 64 * 1024
STALLED = 50
QUESTION = "/authorize?odkId=f&userId=mailto:owner@example.org&realm=bench&right=submit&groups="


def measure(instance: Instance, port: int) -> Iterator[Result]:
    path = _prepare(instance)
    size = path.stat().st_size
    yield _whole_file(instance, port, path)
    yield _ranges(port, size)
    for label, region in REGIONS.items():
        yield _region(instance, port, path, label, region)
    _curl(port, "/bam-server/bam/json/big?region=chr1:1-3000000")
    yield rig.peak_memory(port, "after the downloads, and 3 Mb of reads as JSON")
    yield from _stalled(instance, port)


def _prepare(instance: Instance) -> Path:
    path = instance.folder / "bam" / "big.bam"
    path.parent.mkdir()
    bam_file.write(path)
    subprocess.run(["samtools", "index", path], check=True)
    instance.command(
        "user", "add", "owner", "--email", "owner@example.org", "--password-stdin", stdin=SECRET
    )
    options = ("--auth", "token", "--owner", "owner", "--iss", "clinic", "--key-file", "-")
    instance.command("app", "add", "clinic", *options, stdin=SECRET)
    instance.command("user", "add", "ann", "--app", "clinic")
    instance.command("import", "samples", "-", stdin="name,filename\nbig,big.bam")
    instance.command("import", "forms", "-", stdin="id,title,url\nf,Form,https://example.org/")
    grants = "kind,resource,right,user\nsample,big,read,clinic.ann\nform,f,submit,owner"
    instance.command("import", "grants", "-", stdin=grants)
    return path


def _curl(port: int, path: str, output: Path = Path("/dev/null")) -> None:
    options = ["--silent", "--fail", "--header", ": ".join(HEADERS[0]), "--output", str(output)]
    subprocess.run(["curl", *options, f"http://127.0.0.1:{port}{path}"], check=True)


@contextmanager
def _nginx(folder: Path, root: Path) -> Iterator[int]:
    port = rig.free_port()
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; "
        f"{' '.join(f'{kind}_temp_path {folder};' for kind in kinds)} sendfile on; "
        f"server {{ listen 127.0.0.1:{port}; root {root}; }} }}"
    )
    with rig.running(["nginx", "-e", "stderr", "-p", str(folder), "-c", "nginx.conf"], port):
        yield port


def _whole_file(instance: Instance, port: int, path: Path) -> Result:
    with _nginx(instance.folder, path.parent) as peer:
        theirs, ours = rig.seconds(partial(_curl, peer, "/big.bam"), partial(_curl, port, FILE))
    size = path.stat().st_size / 2**20
    rates = f"{size / ours:,.0f} against {size / theirs:,.0f} MB/s"
    measured = f"{theirs / ours:.0%} of nginx's rate ({rates})"
    return Result(f"a whole BAM file of {size:,.0f} MB", measured, "50%", theirs / ours >= 0.5)


def _ranges(port: int, size: int) -> Result:
    connection = HTTPConnection("127.0.0.1", port, timeout=30)

    def fetch(first: int) -> None:
        wanted = ("Range", f"bytes={first}-{first + RANGE_BYTES - 1}")
        if rig.status(connection, FILE, [*HEADERS, wanted]) != 206:
            sys.exit("A range was refused.")

    times = rig.seconds(
        *(partial(fetch, at) for at in (0, size // 2, size - RANGE_BYTES)), rounds=201
    )
    measured = ", ".join(f"{each * 1000:.1f}" for each in times) + " ms"
    work = "64 kB from its start, middle and end"
    return Result(work, measured, "within 1.2 times each other", max(times) <= 1.2 * min(times))


def _region(instance: Instance, port: int, path: Path, label: str, region: str) -> Result:
    route, fetched = f"/bam-server/bam/samtools/big?region={region}", instance.folder / "region.bam"
    _curl(port, route, fetched)
    count = ["samtools", "view", "-c"]
    if subprocess.check_output([*count, fetched]) != subprocess.check_output(
        [*count, path, region]
    ):
        sys.exit(f"The region {region} has other reads than samtools finds.")
    command = ["samtools", "view", "-b", "-o", "/dev/null", str(path), region]
    theirs, ours = rig.seconds(
        partial(subprocess.run, command, check=True),
        partial(_curl, port, route),
        rounds=3 if ":" not in region else 31,
    )
    measured = (
        f"{ours / theirs:.2f} times samtools ({ours * 1000:,.0f} against {theirs * 1000:,.0f} ms)"
    )
    work = f"a region of {label} as BAM"
    return Result(work, measured, "1.5", ours / theirs <= 1.5)


def _stalled(instance: Instance, port: int) -> Iterator[Result]:
    questions = Load(port, [QUESTION])
    [before] = rig.rates(instance.folder, questions)
    with ExitStack() as clients:
        for _ in range(STALLED):
            client = clients.enter_context(socket.create_connection(("127.0.0.1", port), 30))
            client.sendall(f"GET {FILE}?token={TOKEN} HTTP/1.1\r\nHost: bench\r\n\r\n".encode())
            if client.recv(12) != b"HTTP/1.1 200":
                sys.exit("A download did not begin.")
        [during] = rig.rates(instance.folder, questions)
    measured = (
        f"{during / before:.0%} of its usual rate ({during:,.0f} against {before:,.0f} a second)"
    )
    yield Result(
        f"/authorize beside {STALLED} stalled downloads", measured, "80%", during >= 0.8 * before
    )
    yield rig.peak_memory(port, "with those stalled downloads too")
