"""Where compiled code is kept: in a folder of the user's, and in a copy beside the installation.

Numba notices changes only to the file that holds an entry point, and not to those that it calls.
So each entry point has a folder that is named after all the source that it depends on.
"""

import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
INSTALLED = _PACKAGE / "kernel_cache"
"""Filled by `colcon build` and by `vcsmc compile`. It is only ever copied from."""

_IMPORT = re.compile(rb"^ *from vcsmc_ros\.([\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_FIXED_TIME = (10**9, 10**9)
"""Numba compares the source's time, which copying and image layers would change."""
_RESULTS = "__pycache__"

Function = Callable[..., Any]


def prepare(function: Function) -> Path:
    """Set up an entry point's folder, and return the copy of its source there."""
    folder = cache_folder() / _folder_name(function)
    source = folder / f"{function.__name__}.py"
    if not source.exists():
        _copy(Path(function.__code__.co_filename), source)
    if not _results(folder):
        _copy_results(INSTALLED / folder.name, folder)
    return source


def is_cached(function: Function) -> bool:
    """Tell whether an entry point can be loaded without compiling."""
    return any(_results(root / _folder_name(function)) for root in (cache_folder(), INSTALLED))


def export(functions: list[Function], root: Path) -> None:
    """Make `root` hold the cache of these entry points, which have been compiled, and no other."""
    names = [_folder_name(function) for function in functions]
    for name in names:
        _copy_results(cache_folder() / name, root / name)
    for folder in root.iterdir():
        if folder.name not in names and re.fullmatch(r"\w+-[0-9a-f]{16}", folder.name):
            shutil.rmtree(folder)


@cache
def cache_folder() -> Path:
    """Return a writable folder outside the installation."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache) / "vcsmc_ros"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return _private_temporary_folder()
    return folder


def _private_temporary_folder() -> Path:
    """The cache holds executable code, so a folder that another user controls will not do."""
    folder = Path(tempfile.gettempdir()) / f"vcsmc_ros-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        return Path(tempfile.mkdtemp(prefix="vcsmc_ros-"))
    return folder


def _results(folder: Path) -> list[Path]:
    """List the machine code, and then the index of it. Without both, the list is empty."""
    code, index = (sorted((folder / _RESULTS).glob(f"*.{suffix}")) for suffix in ("nbc", "nbi"))
    return code + index if code and index else []


def _copy_results(source: Path, target: Path) -> None:
    for path in _results(source):
        _copy(path, target / _RESULTS / path.name)


def _copy(source: Path, target: Path) -> None:
    """Another process may be reading the target, so it appears whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    shutil.copyfile(source, draft)
    os.utime(draft, _FIXED_TIME)
    draft.replace(target)


@cache
def _folder_name(function: Function) -> str:
    import numba
    from llvmlite import binding

    config: Any = numba.config
    processor = config.CPU_NAME or binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(f"{sys.version_info[:2]} {numba.__version__} {processor}".encode())
    sources: dict[str, bytes] = {}
    _collect(function.__module__.partition(".")[2], sources)
    for name in sorted(sources):
        digest.update(sources[name])
    return f"{function.__name__}-{digest.hexdigest()[:16]}"


def _collect(module: str, sources: dict[str, bytes]) -> None:
    """Add the text of a module, and of every module of this package that it imports."""
    path = _PACKAGE / f"{module.replace('.', '/')}.py"
    if module not in sources and path.is_file():
        sources[module] = path.read_bytes()
        for parent, names in _IMPORT.findall(sources[module]):
            _collect(parent.decode(), sources)
            for name in re.findall(r"[a-z_]+", names.decode()):
                _collect(f"{parent.decode()}.{name}", sources)
