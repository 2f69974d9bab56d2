"""Decorators that compile the kernel, and the cache that keeps the result."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.types import unliteral

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime there is no reference counting, which would dominate the cost of small
# functions. In return compiled code cannot allocate: all its memory is declared in `layout`.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


_CONSTANTS = ("log.py", "network.py", "robot.py")
"""Files outside this package whose values are compiled in."""


def compiled(function: F) -> F:
    """Compile a function that other compiled functions call."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    resolve = dispatcher.get_call_template
    # Numba would otherwise compile it again for each integer constant that it is called with.
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(unliteral, args)), kws)
    return cast(F, dispatcher)


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and cache it with all that it calls."""
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function)
    return cast(F, dispatcher)


class _Locator(caching._CacheLocator):
    """Keys the cache by content, so that every copy of the same source shares it."""

    def __init__(self, py_file: str) -> None:
        self._py_file = py_file

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return "kernel"

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_file)


class _CacheFiles(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _KernelCache(caching.FunctionCache):
    _impl_class = _CacheFiles


@cache
def cache_folder() -> Path:
    """Return a writable folder outside the installation, named after the kernel's source.

    Numba only notices changes to the file that holds an entry point, not to those that it calls.
    """
    here = Path(__file__).parent
    sources = sorted(here.glob("*.py")) + [here.parent / name for name in _CONSTANTS]
    content = [numba.__version__.encode(), *(path.read_bytes() for path in sources)]
    digest = hashlib.sha256(b"".join(content)).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache) / "vcsmc_ros" / digest
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return _private_temporary_folder() / digest
    return folder


def _private_temporary_folder() -> Path:
    """The cache holds executable code, so a folder that another user controls will not do."""
    folder = Path(tempfile.gettempdir()) / f"vcsmc_ros-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        return Path(tempfile.mkdtemp(prefix="vcsmc_ros-"))
    return folder
