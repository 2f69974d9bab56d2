"""MCAP files, after the specification at https://mcap.dev/spec.

The `mcap` package's indexed reader refuses a file that is cut short, and takes three times as long
on a whole one. Its streaming reader loses the last chunk, and must unpack every topic's chunks.
"""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

from vcsmc_ros.streams.bags.chunked import Chunk, ChunkedStorage, Message, decompress
from vcsmc_ros.streams.bags.storage import Channel

MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<H4xQ8x")
_FOOTER = struct.Struct("<BQQ12x8s")
_STRETCH = 2**20
_OFFERS = b"\x14\0\0\0offered_qos_profiles"
"""A key of a channel's metadata, after its length."""


class _Op(IntEnum):
    FOOTER = 2
    SCHEMA = 3
    CHANNEL = 4
    MESSAGE = 5
    CHUNK = 6
    CHUNK_INDEX = 8
    STATISTICS = 11
    DATA_END = 15


class McapStorage(ChunkedStorage):
    """Chunked or not, with or without a summary."""

    def __init__(self, path: Path) -> None:
        self._schemas: dict[int, tuple[str, str]] = {0: ("", "")}
        super().__init__(path)

    def _read_index(self, file: BinaryIO) -> list[Chunk]:
        end = max(self.size - _FOOTER.size, 0)
        op, _, start, magic = _FOOTER.unpack(self.read(file, end, _FOOTER.size))
        if op != _Op.FOOTER or magic != MAGIC or start == 0:
            return []
        summary = list(_records(self.read(file, start, end - start)))
        for op, body in summary:
            self._declare(op, body)
        for op, body in summary:
            if op == _Op.STATISTICS:
                for number, count in _channel_map(body, 42).items():
                    self.channels[number].count = count
        return [self._indexed_chunk(body) for op, body in summary if op == _Op.CHUNK_INDEX]

    def _indexed_chunk(self, body: bytes) -> Chunk:
        start_time, offset, size = struct.unpack_from("<Q8xQQ", body)
        return Chunk(start_time, offset, size, set(_channel_map(body, 32) or self.channels))

    def _stretches(self, file: BinaryIO) -> Iterator[tuple[int, int]]:
        start = end = len(MAGIC)
        while end + _RECORD.size <= self.size:
            op, size = _RECORD.unpack(self.read(file, end, _RECORD.size))
            if op in (0, _Op.DATA_END, _Op.FOOTER):
                self.damaged |= op == 0
                break
            end += _RECORD.size + size
            if op == _Op.CHUNK or end - start > _STRETCH:
                yield start, end - start
                start = end
        else:
            self.damaged = True
        yield start, end - start

    def _messages(self, data: bytes) -> Iterator[Message]:
        for op, body in _unchunked(data):
            if op == _Op.MESSAGE:
                number, time = _MESSAGE.unpack_from(body)
                yield number, time, body[_MESSAGE.size :]
            else:
                self._declare(op, body)

    def _declare(self, op: int, body: bytes) -> None:
        if op == _Op.SCHEMA:
            name, encoding, text = _strings(body, 2, count=3)
            definition = text if encoding in ("ros1msg", "ros2msg") else ""
            self._schemas[struct.unpack_from("<H", body)[0]] = (name, definition)
        elif op == _Op.CHANNEL:
            number, schema = struct.unpack_from("<HH", body)
            topic, encoding = _strings(body, 4, count=2)
            name, definition = self._schemas[schema]
            channel = Channel(topic=topic, type=name, encoding=encoding, definition=definition)
            if _OFFERS in body:
                (channel.offers,) = _strings(body, body.index(_OFFERS) + len(_OFFERS), count=1)
            self.channels.setdefault(number, channel)


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """A chunk that is cut short still holds whole messages, so it is given as it is."""
    end = 0
    while end < len(data):
        op, size = _RECORD.unpack_from(data, end)
        start = end + _RECORD.size
        end = start + size
        if end <= len(data) or op == _Op.CHUNK:
            yield op, data[start:end]
        if end > len(data):
            raise EOFError


def _unchunked(data: bytes) -> Iterator[tuple[int, bytes]]:
    for op, body in _records(data):
        if op == _Op.CHUNK:
            yield from _records(_chunk_content(body))
        else:
            yield op, body


def _chunk_content(body: bytes) -> bytes:
    size, checksum = struct.unpack_from("<16xQI", body)
    (compression,) = _strings(body, 28, count=1)
    content = decompress(body[40 + len(compression) :], compression)[:size]
    if checksum and len(content) == size and zlib.crc32(content) != checksum:
        raise ValueError("wrong checksum")
    return content


def _strings(body: bytes, offset: int, *, count: int) -> Iterator[str]:
    for _ in range(count):
        (size,) = struct.unpack_from("<I", body, offset)
        offset += 4 + size
        yield body[offset - size : offset].decode(errors="replace")


def _channel_map(body: bytes, offset: int) -> dict[int, int]:
    (size,) = struct.unpack_from("<I", body, offset)
    return dict(struct.iter_unpack("<HQ", body[offset + 4 : offset + 4 + size]))
