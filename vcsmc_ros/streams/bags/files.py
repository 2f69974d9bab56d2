"""Finding a bag's files, and opening each by its content."""

import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from vcsmc_ros.errors import InputError
from vcsmc_ros.files import read_text
from vcsmc_ros.streams.bags import mcap, ros1, sqlite
from vcsmc_ros.streams.bags.storage import ZSTD_MAGIC, Storage, zstd

METADATA = "metadata.yaml"
_SUFFIX = r"\.(db3|mcap|bag)(\.zstd|\.active)?"
_DATE = r"\d{4}[-_T:.\d]{10,}"
_STORAGE_NAMES = (
    re.compile(rf"(?P<part>\d+)_(?P<stem>.*)_{_DATE}{_SUFFIX}"),  # since Lyrical
    re.compile(rf"(?P<stem>[^.].*?)(?:_(?P<part>\d+))?{_SUFFIX}"),
)
_JOURNALS = ("-wal", "-journal")


def storage_files(path: Path) -> list[Path]:
    """List the files of the recording at a path, in order. The files count, not the metadata."""
    if not path.exists():
        raise InputError(f"The bag {path} does not exist. Check the path.")
    folder = path.parent if path.name == METADATA else path
    if not folder.is_dir():
        return [path]
    names = {entry.name for entry in folder.iterdir() if entry.is_file()}
    # `ros2 bag play` leaves the unpacked file beside the packed one.
    names -= {f"{name}.zstd" for name in names}
    found = [match for match in map(_parsed, sorted(names)) if match]
    if not found:
        raise InputError(f"{folder} has no .db3, .mcap or .bag file. {_hint(folder)}")
    parts = {match["part"] for match in found}
    is_repeated = len(parts) < len(found) and found[0].re is _STORAGE_NAMES[0]
    if len({match["stem"] for match in found}) > 1 or is_repeated:
        listed = {name.removesuffix(".zstd") for name in _listed_files(folder)}
        found = [match for match in found if match[0].removesuffix(".zstd") in listed]
    if not found:
        raise InputError(f"{folder} holds several recordings. Name one of its files.")
    return [folder / match[0] for match in sorted(found, key=lambda match: int(match["part"] or 0))]


def _parsed(name: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.fullmatch(name) for pattern in _STORAGE_NAMES)), None)


def missing_files(path: Path) -> list[str]:
    """List the files that a bag's metadata names and its folder lacks."""
    stems = {name.removesuffix(".zstd") for name in _listed_files(path)}
    return sorted(s for s in stems if not (path / s).exists() and not (path / f"{s}.zstd").exists())


def open_storage(path: Path, scratch: Callable[[], Path]) -> Storage | None:
    """Open a file, or return None if it is no bag. `scratch` gives a folder for unpacked copies."""
    head = _head(path)
    if head.startswith(ZSTD_MAGIC):
        unpacked = Path(tempfile.mkdtemp(dir=scratch()), path.stem)
        whole = _unpack(path, unpacked)
        storage = None if _head(unpacked)[:4] == ZSTD_MAGIC else open_storage(unpacked, scratch)
        if storage and not whole:
            storage.damaged = True
        return storage
    if head.startswith(mcap.MAGIC):
        return mcap.McapStorage(path)
    if head.startswith(ros1.MAGIC):
        return ros1.Ros1Storage(path)
    return _open_sqlite(path, scratch) if head.startswith(sqlite.MAGIC) else None


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(16)


def _open_sqlite(path: Path, scratch: Callable[[], Path]) -> Storage:
    """After a crash the newest messages may be in a journal, which SQLite merges by writing."""
    journals = [path.with_name(path.name + suffix) for suffix in _JOURNALS]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    if not journals:
        return sqlite.SqliteStorage(path)
    folder = Path(tempfile.mkdtemp(dir=scratch()))
    for file in (path, *journals):
        shutil.copyfile(file, folder / file.name)
    return sqlite.SqliteStorage(folder / path.name, private=True)


def _unpack(source: Path, target: Path) -> bool:
    """Unpack as much as there is, and tell whether that was all."""
    with zstd.open(source, "rb") as packed, target.open("wb") as unpacked:
        try:
            while block := packed.read1(2**20):
                unpacked.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def _listed_files(folder: Path) -> list[str]:
    try:
        text = read_text(folder / METADATA, "bag's metadata")
    except InputError:
        return []
    paths = re.findall(r"^\s*- (?:path: )?(.+\.(?:db3|mcap)(?:\.zstd)?)['\"]?$", text, re.MULTILINE)
    return [Path(path.strip("'\"")).name for path in paths]


def _hint(folder: Path) -> str:
    inner = sorted(metadata.parent for metadata in folder.glob(f"*/{METADATA}"))
    return f"Did you mean {inner[0]}?" if inner else "Name a bag's folder or file."
