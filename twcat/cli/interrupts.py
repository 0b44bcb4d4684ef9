"""Make Ctrl-C and SIGTERM stop a command, whichever library happens to be running."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, NoReturn

_REPEAT_AFTER_SECONDS = 0.05


class Interrupted(KeyboardInterrupt):
    """The exception that tells the command line which signal stopped a command."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Raise `Interrupted` from the `with` block on SIGINT or SIGTERM, so that it can clean up.

    A library that is being imported may turn that exception into another, and a callback from C
    swallows it. In both cases the block still ends with `Interrupted`.
    """
    received: list[int] = []

    def handle_signal(signal_number: int, frame: FrameType | None) -> NoReturn:
        received.append(signal_number)
        raise Interrupted(signal_number)

    def handle_swallowed(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, Interrupted):
            previous_hook(unraisable)
            return
        # The signal is sent again a moment later, when the callback has returned.
        threading.Timer(_REPEAT_AFTER_SECONDS, signal.raise_signal, received[-1:]).start()

    handled_signals = [signal.SIGTERM]
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a shell may be ignoring it
        handled_signals.append(signal.SIGINT)
    previous_handlers = {number: signal.signal(number, handle_signal) for number in handled_signals}
    previous_hook = sys.unraisablehook
    sys.unraisablehook = handle_swallowed
    try:
        yield
    except Exception:
        if received:
            raise Interrupted(received[-1]) from None
        raise
    finally:
        # After the block, nothing would catch the exception, and it would show a traceback.
        sys.unraisablehook = previous_hook
        for number, handler in previous_handlers.items():
            signal.signal(number, handler)
