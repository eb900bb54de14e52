"""Calling a user's code on threads that can be left behind when it hangs.

An executor would not do: its threads are joined at exit, and a hung one is never replaced.
"""

import asyncio
import ctypes
import inspect
import os
import sys
import threading
import time
import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from orfnet.errors import RunError
from orfnet.problems.plants.failures import Failure

MOST_STUCK = 256  # threads
LONGEST_WAIT = 0.5  # seconds before a waiting caller sees that the workers are closed
NOT_THE_USERS = (f"{Path(__file__).parents[2]}{os.sep}", threading.__file__, "<frozen importlib")


class TimedOut(BaseException):
    """Raised inside a call that took too long. `except Exception` does not catch it."""


class _Call:
    __slots__ = ("awaiting", "claim", "ended", "function", "result", "started", "thread")

    def __init__(self, function: Callable[[], Any]) -> None:
        self.function = function
        self.claim = threading.Lock()  # whoever takes it decides the result
        self.ended = threading.Lock()  # held until the result is decided
        self.ended.acquire()
        self.started = float("inf")
        self.thread: threading.Thread | None = None
        self.awaiting: Future[Any] | None = None
        self.result: Any = None


class Workers:
    """Runs calls in the order they came, one at a time at first. Any thread may call it."""

    def __init__(self) -> None:
        self._count = 0
        self._closed = False
        self._queue: SimpleQueue[_Call | None] = SimpleQueue()
        self._stuck: list[threading.Thread] = []
        self._lock = threading.Lock()
        self._loop: asyncio.AbstractEventLoop | None = None
        self.grow_to(1)

    def grow_to(self, count: int) -> None:
        """Let this many calls be under way at once."""
        while self._count < count:
            self._count += 1
            _start(self._work)

    def run(self, functions: list[Callable[[], Any]], timeout: float) -> list[Any]:
        """Each result, awaited if need be, or a Failure. A call's time counts from its start."""
        calls = [_Call(function) for function in functions]
        try:
            for call in calls:
                self._queue.put(call)
            return [self._wait(call, timeout) for call in calls]
        except BaseException:
            self._withdraw(calls)
            raise

    def close(self) -> None:
        self._closed = True
        for _ in range(self._count):
            self._queue.put(None)
        loop, self._loop = self._loop, None
        if loop:
            loop.call_soon_threadsafe(loop.stop)

    def _withdraw(self, calls: list[_Call]) -> None:
        """After Ctrl-C, nothing more may reach the plant, and no call may hold up `close`."""
        for call in calls:
            call.function = _nothing
        for call in calls:
            if call.thread and call.claim.acquire(blocking=False):
                self._abandon(call)

    def _wait(self, call: _Call, timeout: float) -> Any:
        left = min(timeout, LONGEST_WAIT)
        while not call.ended.acquire(timeout=left):
            left = call.started + timeout - time.monotonic()
            if left <= 0 and call.claim.acquire(blocking=False):
                return self._time_out(call, timeout)
            if self._closed:
                raise RunError("The objective was closed while a call was waiting for it.")
            left = min(max(left, 0.001), timeout, LONGEST_WAIT)
        return call.result

    def _time_out(self, call: _Call, timeout: float) -> Failure:
        where = self._abandon(call)
        if len(self._stuck) > MOST_STUCK:
            raise RunError(
                f"{len(self._stuck)} calls of the objective have hung for good.\n{where}"
            )
        return Failure.time_out(timeout, where and f"It was waiting here:\n{where}")

    def _abandon(self, call: _Call) -> str:
        """Interrupt a call when it next runs Python, replace its thread, and say where it was."""
        assert call.thread is not None
        assert call.thread.ident is not None
        frame = sys._current_frames()[call.thread.ident]
        where = (
            "" if call.awaiting else "".join(_users_part(traceback.extract_stack(frame)).format())
        )
        if call.awaiting:
            call.awaiting.cancel()
        else:
            ident = ctypes.c_ulong(call.thread.ident)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(TimedOut))
        call.ended.release()
        _start(self._work)
        with self._lock:
            self._stuck = [thread for thread in [*self._stuck, call.thread] if thread.is_alive()]
        return where

    def _work(self) -> None:
        with suppress(TimedOut):
            while (call := self._queue.get()) and not self._closed:
                call.thread, call.started = threading.current_thread(), time.monotonic()
                result = self._attempt(call)
                if not call.claim.acquire(blocking=False):
                    call.ended.acquire()  # this thread must live until it has been interrupted
                    return
                call.result = result
                call.ended.release()

    def _attempt(self, call: _Call) -> Any:
        try:
            result = call.function()
            if isinstance(result, float) or not inspect.isawaitable(result):
                return result
            call.awaiting = asyncio.run_coroutine_threadsafe(_guarded(result), self._shared_loop())
            return call.awaiting.result()
        except BaseException as error:  # even sys.exit() is only the failure of one call
            return _failure(error)

    def _shared_loop(self) -> asyncio.AbstractEventLoop:
        """One loop for every call, so that a connection opened in one serves the next."""
        with self._lock:
            if self._loop is None:
                self._loop = loop = asyncio.new_event_loop()
                _start(lambda: _serve(loop))
            return self._loop


def _start(work: Callable[[], None]) -> None:
    threading.Thread(target=work, name="orfnet-objective", daemon=True).start()


def _nothing() -> None:
    return


def _serve(loop: asyncio.AbstractEventLoop) -> None:
    with asyncio.Runner(loop_factory=lambda: loop):  # on leaving, it cancels what is left
        loop.run_forever()


async def _guarded(result: Awaitable[Any]) -> Any:
    try:
        return await result
    except (Exception, SystemExit, KeyboardInterrupt) as error:  # the last two would stop the loop
        return _failure(error)


def _failure(error: BaseException) -> Failure:
    report = traceback.TracebackException.from_exception(error, lookup_lines=False)
    report.stack = _users_part(report.stack)
    summary = next(line for line in report.format_exception_only() if not line.startswith(" "))
    place = f"{report.stack[-1].filename}:{report.stack[-1].lineno}" if report.stack else ""
    return Failure(
        f"raised {summary.strip().splitlines()[0].rstrip('.')[:300]}",
        f"{type(error).__name__} {place}",
        "".join(report.format()).rstrip(),
    )


def _users_part(stack: traceback.StackSummary) -> traceback.StackSummary:
    theirs = [frame for frame in stack if not frame.filename.startswith(NOT_THE_USERS)]
    return traceback.StackSummary.from_list(theirs)
