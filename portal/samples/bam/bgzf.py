"""Cuts a BAM file at any record, without recompressing the blocks between the cuts.

A virtual offset is a block's address in the file, shifted left by 16, plus a place in its data.
pysam reads records, but does not hand out the blocks that they are stored in.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from portal.support.errors import Refusal

END_MARKER = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
MAX_BLOCK = 1 << 16
MAX_DATA = 0xFF00
_HEADER = END_MARKER[:16]

# Bytes of the stored file, or new blocks.
Piece = range | bytes


class Damaged(Refusal):
    status = 422

    def __init__(self, cause: str) -> None:
        super().__init__(f"The sample's BAM file cannot be read: {cause}. Tell a curator.")


class Block(NamedTuple):
    address: int
    stored: bytes
    data: bytes

    @property
    def end(self) -> int:
        return self.address + len(self.stored)


def split(offset: int) -> tuple[int, int]:
    return divmod(offset, MAX_BLOCK)


def pack(data: bytes) -> bytes:
    blocks = []
    for at in range(0, len(data), MAX_DATA):
        part = data[at : at + MAX_DATA]
        packed = zlib.compress(part, 1, wbits=-15)
        trailer = struct.pack("<II", zlib.crc32(part), len(part))
        blocks += [_HEADER, struct.pack("<H", len(packed) + 25), packed, trailer]
    return b"".join(blocks)


class Blocks:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._last: Block | None = None

    def at(self, address: int) -> Block:
        """Inflated, which checks it against its CRC."""
        if self._last is None or self._last.address != address:
            self._last = self._read(address)
        return self._last

    def _read(self, address: int) -> Block:
        header = os.pread(self._descriptor, 18, address)
        if len(header) == 18 and header[:4] == _HEADER[:4] and header[12:14] == b"BC":
            size = int.from_bytes(header[16:], "little") + 1
            stored, inflater = os.pread(self._descriptor, size, address), zlib.decompressobj(31)
            try:
                data = inflater.decompress(stored, MAX_BLOCK + 1)
            except zlib.error:
                pass
            else:
                if inflater.eof:
                    return Block(address, stored, data)
        raise Damaged(f"the block at byte {address} is damaged")

    def data(self, start: int, end: int) -> Iterator[bytes]:
        """What lies between two virtual offsets, inflated."""
        (address, skip), (last, keep) = split(start), split(end)
        while address < last:
            block = self.at(address)
            yield block.data[skip:]
            address, skip = block.end, 0
        if keep:
            yield self.at(last).data[skip:keep]

    def pieces(self, start: int, end: int) -> list[Piece]:
        """What lies between two virtual offsets. Only a block that is cut is packed anew."""
        (first, skip), (last, keep) = split(start), split(end)
        if start >= end:
            return []
        head = tail = b""
        if first == last:
            return [pack(self.at(first).data[skip:keep])]
        if skip:
            head, first = pack(self.at(first).data[skip:]), self.at(first).end
        if keep:
            tail = pack(self.at(last).data[:keep])
        candidates: list[Piece] = [head, range(first, last), tail]
        return [piece for piece in candidates if piece]

    def checked(self, part: range) -> Iterator[bytes]:
        """Whole blocks as they are stored."""
        address = part.start
        while address < part.stop:
            block = self.at(address)
            yield block.stored
            address = block.end
