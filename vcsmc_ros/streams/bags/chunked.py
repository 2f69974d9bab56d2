"""Files that keep their messages in compressed chunks, as MCAP and ROS 1 bags do."""

import bz2
import heapq
import struct
from abc import abstractmethod
from collections.abc import Collection, Iterator
from math import inf
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

from vcsmc_ros.streams.bags.storage import Record, Storage, zstd

DAMAGE = (struct.error, KeyError, IndexError, ValueError, OverflowError, EOFError)
"""What parsing raises on a broken file."""

_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}

Message = tuple[int, int, bytes]
"""Channel, time and data."""


class Chunk(NamedTuple):
    """A stretch of the file that is read as one."""

    start_time: int
    offset: int
    size: int
    channels: Collection[int]


class ChunkedStorage(Storage):
    """Uses the file's index. Where a crash left none, one pass over the file makes it."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.size = path.stat().st_size
        with path.open("rb") as file:
            try:
                self._chunks = self._read_index(file)
            except DAMAGE:
                self._chunks = []
            if not self._chunks or not any(channel.count for channel in self.channels.values()):
                self.channels.clear()
                self._chunks = self._make_index(file)
        self._chunks.sort(key=lambda chunk: chunk.start_time)

    def records(self, channels: Collection[int]) -> Iterator[Record]:
        """Read only the chunks that hold the channels, merging those that overlap in time."""
        topics = {number: self.channels[number].topic for number in channels}
        chunks = [chunk for chunk in self._chunks if not topics.keys().isdisjoint(chunk.channels)]
        limits = [*(chunk.start_time for chunk in chunks[1:]), inf]
        waiting: list[tuple[int, int, int, Record]] = []
        with self.path.open("rb") as file:
            for chunk, limit in zip(chunks, limits, strict=False):
                messages = self._readable_messages(file, chunk.offset, chunk.size)
                for place, (number, time, data) in enumerate(messages):
                    if number in topics:
                        waiting.append(
                            (time, chunk.offset, place, Record(topics[number], time, data))
                        )
                heapq.heapify(waiting)
                while waiting and waiting[0][0] < limit:
                    yield heapq.heappop(waiting)[-1]

    def read(self, file: BinaryIO, offset: int, size: int) -> bytes:
        """Read no more than the file holds, whatever a broken length says."""
        file.seek(min(offset, self.size))
        return file.read(max(0, min(size, self.size - offset)))

    def _readable_messages(self, file: BinaryIO, offset: int, size: int) -> Iterator[Message]:
        try:
            yield from self._messages(self.read(file, offset, size))
        except DAMAGE:
            self.damaged = True

    def _make_index(self, file: BinaryIO) -> list[Chunk]:
        chunks = []
        try:
            for offset, size in self._stretches(file):
                times, numbers = [], set()
                for number, time, _ in self._readable_messages(file, offset, size):
                    if number in self.channels:
                        self.channels[number].count += 1
                        times.append(time)
                        numbers.add(number)
                if times:
                    chunks.append(Chunk(min(times), offset, size, numbers))
        except DAMAGE:
            self.damaged = True
        return chunks

    @abstractmethod
    def _read_index(self, file: BinaryIO) -> list[Chunk]:
        """Fill `channels` and list the chunks, from the end of the file."""

    @abstractmethod
    def _stretches(self, file: BinaryIO) -> Iterator[tuple[int, int]]:
        """Yield offsets and sizes that cover the file's records, without reading their content."""

    @abstractmethod
    def _messages(self, data: bytes) -> Iterator[Message]:
        """Yield the messages in some records, and note the channels that they declare."""


def decompress(data: bytes, compression: str) -> bytes:
    """Return as much as can be had of data that may be cut short."""
    if compression in ("", "none"):
        return data
    try:
        return bytes(_DECOMPRESSORS[compression]().decompress(data))
    except (zstd.ZstdError, RuntimeError, OSError) as error:
        raise ValueError(str(error)) from error
