"""Stopping on SIGINT and SIGTERM at any moment.

No handler raises. An exception could land in the middle of a write, or inside a callback from
the compiler, which would print it and carry on.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import NoReturn

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
POLL_SECONDS = 0.1
"""The longest that a loop may go without asking whether to stop."""


class Stop:
    """A request to stop, which the signals make from the moment that this is created."""

    def __init__(self) -> None:
        self.requested = False
        for number in _SIGNALS:
            signal.signal(number, lambda *_: self.request())

    def request(self) -> None:
        """Ask every loop to end."""
        self.requested = True

    def await_call(self, work: Callable[[], None]) -> bool:
        """Run slow work in a thread, and abandon it on a request. Return whether it finished."""
        errors: list[BaseException] = []

        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                errors.append(error)

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        while thread.is_alive() and not self.requested:
            thread.join(POLL_SECONDS)
        if errors:
            raise errors[0]
        return not thread.is_alive()


def exit_on_signal() -> None:
    """Exit at once on a signal, while there is nothing to clean up."""
    for number in _SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))


def exit_now(status: int) -> NoReturn:
    """Skip the interpreter's teardown, which a second signal or abandoned work would crash."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
