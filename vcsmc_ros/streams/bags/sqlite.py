"""rosbag2's sqlite3 files. `rosbags` cannot open one that is damaged."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from vcsmc_ros.streams.bags.storage import Channel, Record, Storage

MAGIC = b"SQLite format 3\0"
_DEFINITIONS = (
    "SELECT topic_type, encoded_message_definition FROM message_definitions "
    "WHERE encoding = 'ros2msg'"
)


class SqliteStorage(Storage):
    """Never writes to the file or beside it, unless it is a private copy with a journal."""

    def __init__(self, path: Path, *, private: bool = False) -> None:
        super().__init__(path)
        self._uri = f"{path.absolute().as_uri()}?{'mode=rw' if private else 'immutable=1'}"
        definitions = self._optional(_DEFINITIONS)
        offers = self._optional("SELECT id, offered_qos_profiles FROM topics")
        counts = self._counts()
        query = "SELECT id, name, type, serialization_format FROM topics"
        for number, topic, type_name, encoding in self._rows(query):
            self.channels[number] = Channel(
                topic=str(topic),
                type=str(type_name),
                encoding=encoding or "cdr",
                definition=definitions.get(type_name, ""),
                count=counts[number],
                offers=str(offers.get(number) or ""),
            )

    def records(self, channels: Collection[int]) -> Iterator[Record]:
        """Of a damaged file, give what precedes the damage, in the order of writing."""
        wanted = ", ".join(str(int(number)) for number in channels)
        order = "id" if self.damaged else "timestamp"
        query = (
            f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({wanted}) "
            f"AND typeof(data) = 'blob' AND typeof(timestamp) = 'integer' ORDER BY {order}"
        )
        for number, time, data in self._rows(query):
            yield Record(self.channels[number].topic, time, data)

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._uri, uri=True, check_same_thread=False)
        connection.text_factory = lambda text: text.decode(errors="replace")
        # Without this, SQLite refuses a file that is shorter than its header says.
        connection.execute("PRAGMA writable_schema = ON")
        return connection

    def _rows(self, query: str) -> Iterator[Any]:
        try:
            with closing(self._connect()) as connection:
                yield from connection.execute(query)
        except (sqlite3.DatabaseError, UnicodeDecodeError):
            self.damaged = True

    def _counts(self) -> Counter[int]:
        counts = Counter(number for (number,) in self._rows("SELECT topic_id FROM messages"))
        # This count walks the index by time, and so shows whether that is whole too.
        list(self._rows("SELECT count(*) FROM messages"))
        return counts

    def _optional(self, query: str) -> dict[Any, str]:
        """Older bags lack some tables and columns."""
        with suppress(sqlite3.DatabaseError, UnicodeDecodeError), closing(self._connect()) as file:
            return dict(file.execute(query))
        return {}
