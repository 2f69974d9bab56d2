"""The processes that share a fit: those that `torchrun` started, or just this one."""

import importlib
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import torch
from torch import distributed

from vcsmc_ros.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Ranks:
    """This process's place in the group. Every rank must make the same calls in the same order."""

    rank: int
    size: int

    def threads(self) -> ThreadPoolExecutor:
        """Return threads for this process's share of the cores. The kernel releases the GIL."""
        local_ranks = int(os.environ.get("LOCAL_WORLD_SIZE", self.size))
        return ThreadPoolExecutor(min(max((os.cpu_count() or 1) // local_ranks, 1), 8))

    def gather(self, value: T) -> list[T]:
        """Return every rank's value, in rank order."""
        values: list[Any] = [value] * self.size
        if self.size > 1:
            distributed.all_gather_object(values, value)
        return values

    def total(self, values: torch.Tensor) -> torch.Tensor:
        """Return the sum of every rank's tensor."""
        if self.size > 1:
            values = values.clone()
            distributed.all_reduce(values)
        return values


def current() -> Ranks:
    """Return the group that this process has joined."""
    if distributed.is_available() and distributed.is_initialized():
        return Ranks(distributed.get_rank(), distributed.get_world_size())
    return Ranks(0, 1)


@contextmanager
def joined() -> Iterator[Ranks]:
    """Join the gloo group that `torchrun` describes in the environment, if it does."""
    if int(os.environ.get("WORLD_SIZE", "1")) == 1 or current().size > 1:
        yield current()
        return
    # An optimiser imports this. If it did so later, the module would keep the group's threads alive
    # until the interpreter exits, and they can then abort the process.
    importlib.import_module("torch.distributed.nn")
    distributed.init_process_group("gloo")
    try:
        yield current()
        distributed.barrier()
    finally:
        distributed.destroy_process_group()


@contextmanager
def failing_together(ranks: Ranks) -> Iterator[None]:
    """Raise any rank's bad input on all of them, so that none waits for one that has left."""
    refusal = ""
    try:
        yield
    except InputError as error:
        refusal = str(error)
    if refusals := [text for text in ranks.gather(refusal) if text]:
        raise InputError(refusals[0])
