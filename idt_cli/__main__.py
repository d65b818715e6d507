"""The `idt` program."""

import gc
import os
import signal
import sys
import time
from types import FrameType

from idt_cli.parallel import keep_freed_memory, start_blas_with_one_thread

_KILLED_BY_SIGNAL = 128
# `timeout` and `make` pass on a signal that we have had already, and it must not stop the clean-up.
_CLEAN_UP_SECONDS = 1.0


def _unwind_on_signals() -> None:
    """Turn Ctrl-C and a polite kill into an exit that removes unfinished files on its way."""
    deaf_until = 0.0

    def leave(number: int, _frame: FrameType | None) -> None:
        nonlocal deaf_until
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + _CLEAN_UP_SECONDS
            sys.exit(_KILLED_BY_SIGNAL + number)

    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # What `nohup` or a background job ignores stays ignored.
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, leave)


def _replace_closed_streams() -> None:
    """A daemon may start us without them."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))


def main() -> None:
    start_blas_with_one_thread()
    keep_freed_memory()
    # Imports make many objects and no garbage, and arrays are freed by their counts.
    gc.set_threshold(100_000)
    _replace_closed_streams()
    _unwind_on_signals()
    from idt_cli.commands.group import idt

    try:
        idt(prog_name="idt")
    except SystemExit as leaving:
        if leaving.code:
            # What is still buffered could not be written, and Python would try again and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise
    finally:
        # Python's last searches for cycles would take a tenth of a short run, and gain nothing.
        gc.freeze()


if __name__ == "__main__":
    main()
