"""Measuring memory, which needs a process that has done nothing else. Linux only."""

import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def fresh_processes(count: int) -> ProcessPoolExecutor:
    """Return a pool whose processes inherit no memory."""
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


def with_peak_memory(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """Call a function in a new process. Return its result and the peak resident gigabytes."""
    with fresh_processes(1) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    result = function(*arguments)
    # ru_maxrss would not do: it starts from the parent's.
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, int(kibibytes) * 1024 / 1e9
