"""Token applications, BAM files, and samtools as the judge of what a region holds."""

import gzip
import json
import random
import shutil
import subprocess
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import jwt
import pysam
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from portal.samples.bam import bgzf
from tests.harness import needs
from tests.harness.portal import Portal

SECRET = "a shared secret that is as long as the longest of the three hashes."
ISS = "https://clinic.example.org/"
ANN = "ann@clinic.example.org"
REFERENCES = {"chr1": 3_000_000, "empty": 1000, "chr2": 400_000, "HLA-A*01:01": 5000}


@cache
def private_key(bits=2048, name="clinic"):
    return rsa.generate_private_key(65537, bits)


def public_pem(key=None, layout=serialization.PublicFormat.SubjectPublicKeyInfo):
    public = (key or private_key()).public_key()
    return public.public_bytes(serialization.Encoding.PEM, layout).decode()


@dataclass(frozen=True)
class User:
    """Someone whose application signs tokens for them."""

    portal: Portal
    application: str
    iss: str
    key: object
    algorithm: str
    name: str = ANN

    @property
    def username(self):
        return f"{self.application}.{self.name}"

    def but(self, **changes):
        return replace(self, **changes)

    def token(self, **claims):
        return jwt.encode({"iss": self.iss, "name": self.name, **claims}, self.key, self.algorithm)

    def call(self, path, method="GET", headers=None, token=None, json=None, data=None, **query):
        return self.portal.app.test_client().open(
            path if path.startswith(("/htsget", "http")) else f"/bam-server{path}",
            method=method,
            headers={"Authorization": f"Bearer {token or self.token()}", **(headers or {})},
            query_string=query or None,
            buffered=True,
            **({"json": json} if data is None else {"data": data}),
        )

    def status(self, sample="s1", **options):
        return self.call(f"/bam/range/{sample}", **options).status_code

    def colleague(self, name):
        self.portal.command("user", "add", name, "--app", self.application)
        return self.but(name=name)

    def given(self, *samples):
        for sample in samples:
            self.portal.command("grant", "sample", sample, "read", "--user", self.username)
        return self

    def as_admin(self):
        self.portal.command("app", "set-admin", self.application, self.name)
        return self


def try_adding_application(portal, key, *options, name="clinic", iss=ISS):
    command = ("app", "add", name, "--auth", "token", "--owner", "mei", "--iss", iss)
    return portal.try_command(*command, "--key-file", "-", *options, stdin=key)


def token_user(portal, *options, name="clinic", iss=ISS, algorithm="HS256", key=None, given=None):
    """Registers an application and its user. `given` is the key as the portal gets it."""
    key = key or (SECRET if algorithm.startswith("HS") else private_key())
    given = given or (key if algorithm.startswith("HS") else public_pem(key))
    added = try_adding_application(
        portal, given, "--algorithm", algorithm, *options, name=name, iss=iss
    )
    assert added.exit_code == 0, added.output
    assert json.loads(added.stdout)["name"] == name
    return User(portal, name, iss, key, algorithm).colleague(ANN)


def put_file(portal, filename, content):
    path = portal.instance / "bam" / filename
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def add_sample(portal, name="s1", content=None):
    path = put_file(portal, f"{name}.bam", made_up_bam(20) if content is None else content)
    portal.load("samples", f"name,filename\n{name},{name}.bam")
    return path


def add_real_sample(portal, name):
    path = add_sample(portal, name, needs.data("bam", f"{name}.bam").read_bytes())
    if (index := needs.data("bam", f"{name}.bam.bai")).exists():
        shutil.copyfile(index, path.with_name(index.name))
    return path


@cache
def made_up_bam(count=6000, is_sorted=True, references=None):
    """Has spliced, clipped, unmapped and unplaced reads, and some with no bases or qualities."""
    chance, lengths = random.Random(0), dict(references or REFERENCES)
    used = [name for name in lengths if name != "empty"]
    places = [(n, chance.randint(1, lengths[n] - 100)) for n in chance.choices(used, k=count)]
    if is_sorted:
        places.sort(key=lambda place: (used.index(place[0]), place[1]))
    header = {"SQ": [{"SN": name, "LN": length} for name, length in lengths.items()]}
    with tempfile.NamedTemporaryFile() as file:
        with pysam.AlignmentFile(file.name, "wb", header=header) as bam:
            for number, (name, start) in enumerate([*places, *[("*", 0)] * (count // 20)]):
                gap = min(chance.randint(1, 200_000), max(1, lengths.get(name, 0) - start - 99))
                cigars = ["50M", "50M", "10S40M", "20M5D30M", "50S", f"25M{gap}N25M", "*"]
                cigar = chance.choice(cigars) if start else "*"
                seq = chance.choice(["*", *["".join(chance.choices("ACGTN", k=50))] * 9])
                qual = chance.choice(["*", "".join(chance.choices('!"#5?I\\', k=50))])
                mate = chance.choice(["*", used[0], used[-1]]) if start else "*"
                fields = (f"r{number}", 4 * (cigar == "*"), name, start, 30, cigar, mate)
                fields += (7 * (mate != "*"), -3, seq, "*" if seq == "*" else qual, "XA:Z:note")
                bam.write(pysam.AlignedSegment.fromstring("\t".join(map(str, fields)), bam.header))
        return Path(file.name).read_bytes()


def with_records_across_blocks(content, size=9001):
    """As other writers than htslib store a file: cut anywhere, in the header too."""
    data = gzip.decompress(content)
    blocks = (bgzf.pack(data[at : at + size]) for at in range(0, len(data), size))
    return b"".join(blocks) + bgzf.END_MARKER


def samtools(*arguments, stdin=None, cwd=None):
    command = [needs.program("samtools"), *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    assert b"EOF marker" not in done.stderr
    return done.stdout.decode().splitlines()


def reads_in(content):
    assert content.endswith(bgzf.END_MARKER)
    return samtools("view", "-", stdin=content)


class Judge:
    """A copy of a file, with an index that samtools made."""

    def __init__(self, folder, content):
        self.path = Path(tempfile.mkdtemp(dir=folder), "judged.bam")
        self.path.write_bytes(content)
        samtools("index", "-c", self.path)

    def reads(self, region=""):
        return samtools("view", self.path, *([region] if region else []))


def as_sam(read):
    """A read of the JSON route, as the first eleven fields of its SAM line."""
    names = "name flag chrom start mapq cigar rnext pnext tlen seq qual".split()  # noqa: SIM905
    return "\t".join(str(read[name]) for name in names)


def without_tags(lines):
    return ["\t".join(line.split("\t")[:11]) for line in lines]
