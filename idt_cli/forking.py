"""Let threads make their calls in other processes, past the interpreter lock.

Threads alone are enough for work that is a few large array operations. This is for work that is
thousands of small ones. Only the command uses it: forking inside a user's program is not safe.
"""

import contextlib
import os
import pickle
import queue
import signal
import socket
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import IO, Any, NoReturn, TypeVar

from idt_cli.errors import IdtError

Result = TypeVar("Result")


@contextlib.contextmanager
def forked(function: Callable[..., Result], count: int) -> Iterator[Callable[..., Result]]:
    """A stand-in for `function` that `count` threads can call at once. Enter before they start.

    Where forking is not safe or not allowed, it is `function` itself.
    """
    idle: queue.SimpleQueue[IO[bytes]] = queue.SimpleQueue()
    children: dict[int, IO[bytes]] = {}

    def call(*arguments: Any) -> Result:
        line = idle.get()
        try:
            _send(line, arguments)
            result, error = pickle.load(line)
        except (EOFError, OSError, pickle.UnpicklingError) as cause:
            raise IdtError("a worker died; if memory is short, use -j 1") from cause
        finally:
            idle.put(line)
        if error is not None:
            raise error
        return result

    try:
        with contextlib.suppress(OSError):
            while sys.platform == "linux" and count > 1 and len(children) < count:
                pid, line = _fork(function, list(children.values()))
                children[pid] = line
                idle.put(line)
        yield call if children else function
    finally:
        for pid, line in children.items():
            with contextlib.suppress(OSError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
            with contextlib.suppress(OSError):
                line.close()


def _fork(function: Callable[..., object], siblings: list[IO[bytes]]) -> tuple[int, IO[bytes]]:
    near, far = socket.socketpair()
    with near, far:
        if pid := os.fork():
            line: Any = near.makefile("rwb")
            return pid, line
        _serve(function, far.makefile("rwb"), [near, *siblings])


def _serve(function: Callable[..., object], line: Any, parents_ends: list[Any]) -> NoReturn:
    try:
        # The parent decides when to stop. With its ends closed here, its death ends the loop too.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for end in parents_ends:
            end.close()
        while True:
            arguments = pickle.load(line)
            try:
                _send(line, (function(*arguments), None))
            except Exception as error:
                error.add_note(traceback.format_exc())
                _send(line, (None, error))
    finally:
        # None of the parent's clean-up may run here: its unfinished files are still in use.
        os._exit(0)


def _send(line: IO[bytes], message: object) -> None:
    pickle.dump(message, line, pickle.HIGHEST_PROTOCOL)
    line.flush()
