"""ROS 1 bags, format 2.0."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import BinaryIO

from vcsmc_ros.streams.bags.chunked import Chunk, ChunkedStorage, Message, decompress
from vcsmc_ros.streams.bags.storage import Channel

MAGIC = b"#ROSBAG V2.0\n"

_LENGTH = struct.Struct("<I")
_Fields = dict[bytes, bytes]


class _Op(IntEnum):
    MESSAGE = 2
    CHUNK = 5
    CHUNK_INFO = 6
    CONNECTION = 7


class Ros1Storage(ChunkedStorage):
    """Closed, or left `.active` by a crash."""

    def _read_index(self, file: BinaryIO) -> list[Chunk]:
        header, _ = self._header_at(file, len(MAGIC))
        start = _number(header[b"index_pos"])
        self.damaged = not 0 < start <= self.size
        if self.damaged:
            return []
        chunks = []
        for op, fields, body in _records(self.read(file, start, self.size)):
            if op == _Op.CONNECTION:
                self._declare(fields, body)
            elif op == _Op.CHUNK_INFO:
                counts = dict(struct.iter_unpack("<II", body))
                for number, count in counts.items():
                    self.channels[number].count += count
                offset = _number(fields[b"chunk_pos"])
                size = self._header_at(file, offset)[1] - offset
                chunks.append(Chunk(_time(fields[b"start_time"]), offset, size, set(counts)))
        return chunks if len(chunks) == _number(header[b"chunk_count"]) else []

    def _stretches(self, file: BinaryIO) -> Iterator[tuple[int, int]]:
        start = len(MAGIC)
        while start < self.size:
            fields, end = self._header_at(file, start)
            if _number(fields[b"op"]) == _Op.CHUNK:
                end = self.size if _is_unfinished(fields) else end
                yield start, end - start
            start = end

    def _header_at(self, file: BinaryIO, offset: int) -> tuple[_Fields, int]:
        """Return a record's fields, and where the record ends."""
        (size,) = _LENGTH.unpack(self.read(file, offset, 4))
        header = self.read(file, offset + 4, size + 4)
        return _fields(header[:size]), offset + 8 + size + _LENGTH.unpack_from(header, size)[0]

    def _messages(self, data: bytes) -> Iterator[Message]:
        (size,) = _LENGTH.unpack_from(data)
        compression = _fields(data[4 : 4 + size])[b"compression"].decode()
        for op, fields, body in _records(decompress(data[8 + size :], compression)):
            if op == _Op.MESSAGE:
                yield _number(fields[b"conn"]), _time(fields[b"time"]), body
            elif op == _Op.CONNECTION:
                self._declare(fields, body)

    def _declare(self, fields: _Fields, body: bytes) -> None:
        details = {name: text.decode(errors="replace") for name, text in _fields(body).items()}
        channel = Channel(
            topic=fields[b"topic"].decode(errors="replace"),
            type=details[b"type"],
            encoding="ros1",
            definition=details.get(b"message_definition", ""),
            offers="[{durability: transient_local}]" if details.get(b"latching") == "1" else "",
        )
        self.channels.setdefault(_number(fields[b"conn"]), channel)


def _is_unfinished(chunk: _Fields) -> bool:
    """The recorder fills in a chunk's sizes only when it closes it."""
    return _number(chunk[b"size"]) == 0


def _parts(data: bytes) -> Iterator[bytes]:
    end = 0
    while end < len(data):
        start = end + 4
        end = start + _LENGTH.unpack_from(data, end)[0]
        if end > len(data):
            raise EOFError
        yield data[start:end]


def _fields(data: bytes) -> _Fields:
    return {name: value for name, _, value in (part.partition(b"=") for part in _parts(data))}


def _records(data: bytes) -> Iterator[tuple[int, _Fields, bytes]]:
    parts = _parts(data)
    for header, body in zip(parts, parts, strict=True):
        fields = _fields(header)
        yield _number(fields[b"op"]), fields, body


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time(data: bytes) -> int:
    return _number(data[:4]) * 10**9 + _number(data[4:])
