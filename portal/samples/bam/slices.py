"""A region as a BAM file of its own, as JSON, and as pieces of the stored file."""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from typing import TYPE_CHECKING

from portal.samples.bam import bgzf
from portal.samples.bam.bgzf import Damaged, Piece
from portal.samples.bam.reader import Bam
from portal.samples.bam.regions import UNPLACED, Region

if TYPE_CHECKING:
    from pysam import AlignedSegment

# A record's size, its reference, and the length of its name.
_RECORD = struct.Struct("<Ii4xB")
_FIXED_FIELDS = 32
_PHRED = bytes((quality + 33) % 256 for quality in range(256))


def as_bam(bam: Bam, region: Region | None) -> Iterator[bytes]:
    """Exactly the region's reads.

    The file is sorted, so from the first read that begins in the region, all up to its end are in
    it, and their blocks are copied. Only the reads that reach in from the left are picked out.
    """
    if region is None:
        yield from bam.blocks.checked(range(bgzf.split(bam.body.end)[0]))
        yield bgzf.END_MARKER
        return
    yield from _bytes_of(bam, header_pieces(bam))
    picked, inside = bytearray(), None
    for start, end, read in bam.overlapping(region):
        if region == UNPLACED or read.reference_start >= region.start:
            inside = start
            break
        picked += b"".join(bam.blocks.data(start, end))
        if len(picked) >= bgzf.MAX_DATA * 4:
            yield bgzf.pack(bytes(picked))
            picked.clear()
    yield bgzf.pack(bytes(picked))
    if inside is not None:
        yield from _bytes_of(bam, bam.blocks.pieces(inside, bam.end_of(region, inside)))
    yield bgzf.END_MARKER


def _bytes_of(bam: Bam, pieces: list[Piece]) -> Iterator[bytes]:
    for piece in pieces:
        yield from bam.blocks.checked(piece) if isinstance(piece, range) else [piece]


def as_json(bam: Bam, region: Region | None) -> Iterator[bytes]:
    yield b"["
    separator = b""
    for record in bam.overlapping(region):
        yield separator + json.dumps(_fields(record.read), separators=(",", ":")).encode()
        separator = b",\n"
    yield b"]\n"


def _fields(read: AlignedSegment) -> dict[str, object]:
    try:
        mate, qualities = read.next_reference_name, read.query_qualities
        return {
            "name": read.query_name,
            "flag": read.flag,
            "chrom": read.reference_name or "*",
            "start": read.reference_start + 1,
            "end": read.reference_end or 0,
            "mapq": read.mapping_quality,
            "cigar": read.cigarstring or "*",
            "rnext": "=" if mate and mate == read.reference_name else mate or "*",
            "pnext": read.next_reference_start + 1,
            "tlen": read.template_length,
            "seq": read.query_sequence or "*",
            "qual": bytes(qualities).translate(_PHRED).decode("latin-1") if qualities else "*",
        }
    except (ValueError, IndexError):
        raise Damaged("one of its reads is damaged") from None


def header_pieces(bam: Bam) -> list[Piece]:
    return bam.blocks.pieces(0, bam.body.start)


def body_pieces(bam: Bam, region: Region | None) -> list[Piece]:
    """The region's reads, with as many of their neighbours as make the blocks whole."""
    if region is None:
        return bam.blocks.pieces(*bam.body)
    first = next(bam.overlapping(region), None)
    if first is None:
        return []
    start, end = first.start, bam.end_of(region, first.start)
    address, skip = bgzf.split(start)
    if address << 16 >= bam.body.start and _holds_whole_records(bam, address, 0, skip):
        start = address << 16
    address, keep = bgzf.split(end)
    if keep and _holds_whole_records(bam, address, keep, len(bam.blocks.at(address).data)):
        end = bam.blocks.at(address).end << 16
    return bam.blocks.pieces(start, end)


def _holds_whole_records(bam: Bam, address: int, at: int, end: int) -> bool:
    """htslib begins every block with a record. Other writers let records run across blocks."""
    data = bam.blocks.at(address).data
    while at + _RECORD.size <= end <= len(data):
        size, reference, name_length = _RECORD.unpack_from(data, at)
        name_end = at + 4 + _FIXED_FIELDS + name_length
        is_record = name_length and size >= _FIXED_FIELDS + name_length
        if not (is_record and -1 <= reference < len(bam.references)):
            return False
        if data[name_end - 1 : name_end] != b"\0":
            return False
        at += 4 + size
    return at == end
