"""Make Ctrl-C wait briefly for the end of a step, where the solver's state is fit to be saved."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bnb.budget import Budget


@contextmanager
def deferred_interrupt(budget: Budget, patience: float | None = 0.5) -> Iterator[None]:
    """Within this block, Ctrl-C sets `budget.is_interrupted`.

    It raises only if the block lasts `patience` seconds more, or if it comes a second time.
    A handler that the user installed is left alone. Only the main thread gets signals.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    timer = threading.Timer(patience or 0.0, _thread.interrupt_main)
    is_over = False

    def handle(*_: Any) -> None:
        was_interrupted, budget.is_interrupted = budget.is_interrupted, True
        if is_over:
            return
        if was_interrupted:
            raise KeyboardInterrupt
        if patience is not None:
            timer.start()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    except Exception:
        if not budget.is_interrupted:
            raise
        raise KeyboardInterrupt from None  # compiled code may have passed it on as another error
    finally:
        is_over = True
        timer.cancel()
        if timer.is_alive():
            timer.join()  # its signal must not reach the usual handler
        signal.signal(signal.SIGINT, signal.default_int_handler)
