"""An open BAM file: its header, and where the reads of a region lie."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple, Self

from portal.samples.bam import bgzf
from portal.samples.bam.bgzf import Damaged
from portal.samples.bam.index import Chunk, Index
from portal.samples.bam.regions import ENDLESS, UNPLACED, Region

if TYPE_CHECKING:
    from pysam import AlignedSegment


class Record(NamedTuple):
    """A read, between two virtual offsets."""

    start: int
    end: int
    read: AlignedSegment


class Bam:
    """Closes the file. The index is asked for only when a region needs it."""

    def __init__(self, file: IO[bytes], find_index: Callable[[Bam], Path]) -> None:
        self.file, self._find_index = file, find_index
        self.blocks = bgzf.Blocks(file.fileno())
        self._looked_up: tuple[Region, list[Chunk]] | None = None
        try:
            self._open()
        except BaseException:
            file.close()
            raise

    def _open(self) -> None:
        import pysam

        # Otherwise htslib would open it as whatever it looks like, a list of URLs too.
        if not self._begins_as_bam():
            raise Damaged("it is not in the BAM format")
        last = os.fstat(self.file.fileno()).st_size - len(bgzf.END_MARKER)
        if os.pread(self.file.fileno(), len(bgzf.END_MARKER), max(0, last)) != bgzf.END_MARKER:
            raise Damaged("it is cut short, and has no end marker")
        pysam.set_verbosity(0)
        try:
            self._reads = pysam.AlignmentFile(self.path, "rb", check_sq=False)
            self.references, self.lengths = self._reads.references, self._reads.lengths
        except (OSError, ValueError):
            raise Damaged("its header is damaged") from None
        self.body = Chunk(self._reads.tell(), last << 16)

    def _begins_as_bam(self) -> bool:
        with suppress(Damaged):
            return self.blocks.at(0).data.startswith(b"BAM\1")
        return False

    @property
    def path(self) -> str:
        """Leads to the very file that was opened, whatever has happened to its name since."""
        return f"/proc/self/fd/{self.file.fileno()}"

    def close(self) -> None:
        with suppress(OSError):
            self._reads.close()
        self.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def index(self) -> Index:
        index = Index(self._find_index(self))
        if index.references > len(self.references):
            raise Damaged("its index is that of another file")
        return index

    def records(
        self, start: int, end: int = ENDLESS, left: int = 0, reference: int = -1
    ) -> Iterator[Record]:
        """Only one such walk at a time. It skips the reference's reads that end by `left`."""
        reads, end = self._reads, min(end, self.body.end)
        if start > self.body.end:
            raise Damaged("its index is that of another file")
        try:
            if reads.tell() != start:
                reads.seek(start)
            while start < end and (read := next(reads, None)) is not None:
                after = reads.tell()
                if (read.reference_end or ENDLESS) > left or read.reference_id != reference:
                    yield Record(start, after, read)
                start = after
        except (OSError, ValueError):
            place = bgzf.split(start)[0]
            raise Damaged(f"it is damaged near byte {place}, or its index is out of date") from None

    def overlapping(self, region: Region | None) -> Iterator[Record]:
        """What `samtools view` gives, in the same order."""
        if region is None or region == UNPLACED:
            yield from self.records(self._unplaced_start() if region else self.body.start)
            return
        reached = 0
        for chunk in self._chunks(region):
            if chunk.end <= reached:
                continue
            first = max(chunk.start, reached)
            for record in self.records(first, chunk.end, region.start, region.reference):
                read = record.read
                if _is_past(read, region):
                    return
                if read.reference_start >= region.start or _end_of(read) > region.start:
                    yield record
            reached = chunk.end

    def end_of(self, region: Region, inside: int) -> int:
        """The offset of the first read past the region, given that of one within it."""
        if region == UNPLACED:
            return self.body.end

        def is_past_at(offset: int) -> bool:
            record = next(self.records(offset), None)
            return record is None or _is_past(record.read, region)

        known = sorted(
            {inside, *(at for chunk in self._chunks(region) for at in chunk if at > inside)}
        )
        before = known[bisect_left(known, True, 1, key=is_past_at) - 1]
        past = (each.start for each in self.records(before) if _is_past(each.read, region))
        return next(past, self.body.end)

    def stored_size(self, region: Region) -> int:
        """About how many bytes of the file the region's reads take."""
        first = next(self.overlapping(region), None)
        return (self.end_of(region, first.start) - first.start) >> 16 if first else 0

    def _chunks(self, region: Region) -> list[Chunk]:
        if self._looked_up is None or self._looked_up[0] != region:
            # An index by an old samtools has the end marker in its last chunk.
            chunks = self.index.chunks(*region)
            self._looked_up = region, [Chunk(at, min(end, self.body.end)) for at, end in chunks]
        return self._looked_up[1]

    def _unplaced_start(self) -> int:
        for reference in reversed(range(self.index.references)):
            if chunks := self._chunks(Region(reference)):
                return max(chunk.end for chunk in chunks)
        return self.body.start


def _is_past(read: AlignedSegment, region: Region) -> bool:
    return read.reference_id != region.reference or read.reference_start >= region.end


def _end_of(read: AlignedSegment) -> int:
    """A read with no alignment lies at one position."""
    return read.reference_end or read.reference_start + 1
