"""A large made-up BAM file: sorted reads of 100 bases, about 30 deep."""

import random
import struct
from pathlib import Path

from portal.samples.bam import bgzf

REFERENCES = ("chr1", "chr2")
LENGTH = 10_000_000
READS_EACH = 3_000_000
_RECORD = struct.Struct("<IiiBBHHHIiii")
_BASES = bytes([1, 2, 4, 8][byte % 4] << 4 | [1, 2, 4, 8][byte // 4 % 4] for byte in range(256))
_QUALITIES = bytes(10 + byte % 32 for byte in range(256))


def write(path: Path) -> None:
    """By hand, as pysam would take minutes."""
    chance = random.Random(0)
    text = "".join(f"@SQ\tSN:{name}\tLN:{LENGTH}\n" for name in REFERENCES).encode()
    header = b"BAM\1" + struct.pack("<I", len(text)) + text + struct.pack("<I", len(REFERENCES))
    for name in REFERENCES:
        header += struct.pack("<I5sI", 5, name.encode(), LENGTH)
    with path.open("wb") as file:
        file.write(bgzf.pack(header))
        for reference in range(len(REFERENCES)):
            for first in range(0, READS_EACH, 300):
                records = (_record(chance, reference, n) for n in range(first, first + 300))
                file.write(bgzf.pack(b"".join(records)))
        file.write(bgzf.END_MARKER)


def _record(chance: random.Random, reference: int, number: int) -> bytes:
    start, noise = number * (LENGTH - 100) // READS_EACH, chance.randbytes(150)
    rest = b"r%08d\0" % number + struct.pack("<I", 100 << 4)
    rest += noise[:50].translate(_BASES) + noise[50:].translate(_QUALITIES)
    return _RECORD.pack(32 + len(rest), reference, start, 10, 60, 0, 1, 0, 100, -1, -1, 0) + rest
