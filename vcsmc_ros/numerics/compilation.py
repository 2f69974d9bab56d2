"""Decorators that compile functions with numba, which is imported only when one is first called."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from types import FunctionType
from typing import Any, TypeVar, cast

from vcsmc_ros.numerics import cache

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime there is no reference counting, which would dominate the cost of small
# functions. In return compiled code cannot allocate: see `records.local`.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
# Numba optimises each function again in every caller up to the entry point, so a light pass is
# enough. The loops that matter are vectorised by hand.
_CONFIG = {"OPT": 1, "LOOP_VECTORIZE": 0, "CACHE_DIR": ""}

_lock = threading.Lock()


class Compiled:
    """A function that compiled code calls. For Python's callers it stays as it was written."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    @cached_property
    def _numba_type_(self) -> Any:
        from numba import types

        dispatcher: Any = jit(self.function, no_cpython_wrapper=True)
        resolve = dispatcher.get_call_template
        # Numba would otherwise compile it again for each integer constant that it is called with.
        dispatcher.get_call_template = lambda args, kws: resolve(
            tuple(map(types.unliteral, args)), kws
        )
        self._dispatcher = dispatcher  # Its type refers to it only weakly.
        return types.Dispatcher(dispatcher)


def compiled(function: F) -> F:
    """Make a function `Compiled`."""
    return cast(F, Compiled(function))


class EntryPoint:
    """A compiled function that Python calls. It is cached with all that it calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._dispatcher is None:
            with _lock:
                self._dispatcher = self._dispatcher or self._compile(arguments)
        return self._dispatcher(*arguments)

    def _compile(self, arguments: tuple[Any, ...]) -> Any:
        import numba

        # Numba keeps a function's cache beside the file that it takes for its source.
        code = self.function.__code__.replace(co_filename=str(cache.prepare(self.function)))
        moved = FunctionType(code, self.function.__globals__)
        numba.njit(lambda: None)  # Numba sets its code generator up once, with the user's settings.
        with _configured(numba.config):
            dispatcher: Any = jit(moved, cache=True, nogil=True)
            signature = tuple(map(numba.typeof, arguments))
            if not _load(dispatcher, signature):
                dispatcher.compile(signature)
        return dispatcher


def _load(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Load cached code. Numba's own way first sets up its whole compiler, which takes 0.3 s."""
    try:
        result = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except (AttributeError, OSError):
        return False
    if result:
        dispatcher.add_overload(result)
    return bool(result)


@contextmanager
def _configured(config: Any) -> Iterator[None]:
    """Apply `_CONFIG`, and pause the collector, which would only slow the compiler."""
    before, collecting = {name: getattr(config, name) for name in _CONFIG}, gc.isenabled()
    vars(config).update(_CONFIG)
    gc.disable()
    try:
        yield
    finally:
        vars(config).update(before)
        if collecting:
            gc.enable()


def entry_point(function: F) -> F:
    """Make a function an `EntryPoint`."""
    return cast(F, EntryPoint(function))


def jit(function: F, **options: Any) -> F:
    """Return a function compiled with the options of this package."""
    import numba

    from vcsmc_ros.numerics import intrinsics  # noqa: F401

    return cast(F, numba.njit(**_OPTIONS, **options)(function))


def switch(name: str, functions: list[F]) -> Callable[..., Any]:
    """Return a compiled function whose first argument says which of `functions` gets the others."""
    code = cast(Compiled, functions[0]).function.__code__
    arguments = ", ".join(code.co_varnames[: code.co_argcount])
    scope: dict[str, Any] = {"__name__": __name__}
    lines = [f"def {name}(choice, {arguments}):"]
    for number, function in enumerate(dict.fromkeys(functions)):
        choices = (f"choice == {i}" for i, other in enumerate(functions) if other is function)
        scope[f"case_{number}"] = function
        lines += [f"    if {' or '.join(choices)}:", f"        case_{number}({arguments})"]
    exec("\n".join(lines), scope)
    return compiled(scope[name])
