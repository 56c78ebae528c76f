r"""
An alarm that interrupts compiled code, and gives the timer and the handlers back
"""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from time import monotonic
from typing import Any

from cysignals.pysignals import getossignal, setossignal, setsignal
from cysignals.signals import AlarmInterrupt, init_cysignals

# Lets the ``with`` block begin before the alarm rings, and the deadline pass by any clock.
_GRACE = 0.05
# Python drops an exception that is raised in a finalizer, so the alarm rings until it is heard,
# and the rings that are dropped are not reported.
_REPEAT = 0.5
_LONGEST = 1e8


@contextmanager
def alarm(seconds: float) -> Iterator[None]:
    r"""
    Raise ``AlarmInterrupt`` in the block once the time has passed.

    It does nothing off the main thread, or if an earlier alarm is set. A later one is
    set again afterwards.

    EXAMPLES::

        sage: from sage_tfl.progress.alarm import alarm
        sage: with alarm(0.1):
        ....:     factor(2^1277 - 1)
        Traceback (most recent call last):
        ...
        AlarmInterrupt
    """
    delay = min(float(seconds), _LONGEST) + _GRACE
    pending, interval = signal.getitimer(signal.ITIMER_REAL)
    due = monotonic() + pending
    if threading.current_thread() is not threading.main_thread() or 0 < pending <= delay:
        yield
        return
    ours = _cysignals_handlers()
    theirs, report = _handlers(ours), sys.unraisablehook

    def hook(dropped: Any) -> None:
        if dropped.exc_type is not AlarmInterrupt:
            report(dropped)

    try:
        try:
            sys.unraisablehook = hook
            _install(ours)
            signal.setitimer(signal.ITIMER_REAL, delay, _REPEAT)
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    finally:
        # Once more, for the alarm may ring just before it is stopped.
        signal.setitimer(signal.ITIMER_REAL, 0)
        sys.unraisablehook = report
        _install(theirs)
        if pending:
            signal.setitimer(signal.ITIMER_REAL, max(due - monotonic(), _GRACE), interval)


@contextmanager
def insistent_interrupts() -> Iterator[None]:
    r"""
    Send Ctrl-C again if Python drops it, as it does in a finalizer or in a hook of ``fork``.

    EXAMPLES::

        sage: from sage_tfl.progress.alarm import insistent_interrupts
        sage: class Deaf:
        ....:     def __del__(self):
        ....:         raise KeyboardInterrupt
        sage: try:
        ....:     with insistent_interrupts():
        ....:         _ = id(Deaf())
        ....:         sleep(60)
        ....: except KeyboardInterrupt:
        ....:     print('heard')
        heard
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    theirs, echoes = sys.unraisablehook, []

    def hook(dropped: Any) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            # Sent at once, it would land in this hook and be dropped again.
            message = threading.main_thread().ident, signal.SIGINT
            echoes.append(threading.Timer(_GRACE, signal.pthread_kill, message))
            echoes[-1].start()
        else:
            theirs(dropped)

    try:
        sys.unraisablehook = hook
        yield
        for echo in echoes:
            echo.join()
    finally:
        sys.unraisablehook = theirs
        for echo in echoes:
            echo.cancel()


def _handlers(signals: Iterable[int]) -> dict[int, Any]:
    return {number: (signal.getsignal(number), getossignal(number)) for number in signals}


def _install(handlers: dict[int, Any]) -> None:
    for number, (in_python, in_system) in handlers.items():
        if in_python is None or in_python == signal.getsignal(number):
            setossignal(number, in_system)
        else:
            setsignal(number, in_python, in_system)


@cache
def _cysignals_handlers() -> dict[int, Any]:
    """The only handlers that can leave Singular. They reach Python code through SIGINT's."""
    names = ("HUP", "INT", "ALRM", "QUIT", "ILL", "ABRT", "FPE", "BUS", "SEGV")
    before = _handlers(getattr(signal, f"SIG{name}") for name in names)
    try:
        init_cysignals()
        return _handlers([signal.SIGINT, signal.SIGALRM])
    finally:
        _install(before)
