"""The signals that stop a command: each unwinds it as Ctrl-C does."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

_STOPS = [getattr(signal, x) for x in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, x)]
_RETRY_SECONDS = 0.01


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    with ExitStack() as stack:
        # Python runs handlers in the main thread alone. An ignored signal stays so, as for nohup.
        for number in _STOPS if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def stops_as_interrupts(received: list[int]) -> Iterator[None]:
    """Raise KeyboardInterrupt for each signal that asks for a stop, and add it to `received`."""
    own, report = os.getpid(), sys.unraisablehook

    def interrupt(number: int, _: FrameType | None) -> None:
        if os.getpid() != own and number != signal.SIGINT:  # a forked chain has nothing to undo
            os._exit(128 + number)
        received.append(number)
        raise KeyboardInterrupt

    def repeat_if_lost(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that is raised in a finalizer, and h5py runs many."""
        if lost.exc_type is KeyboardInterrupt and received:
            threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [received[-1]]).start()
        else:
            report(lost)

    sys.unraisablehook = repeat_if_lost
    try:
        with _handled_by(interrupt):
            yield
    finally:
        sys.unraisablehook = report


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back any signal to stop until the block has ended."""
    held: list[int] = []
    try:
        with _handled_by(lambda number, _: held.append(number)):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])
