"""The `idt` program."""

import signal
import sys
import time
from types import FrameType

from idt_cli.parallel import start_blas_with_one_thread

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


def main() -> None:
    start_blas_with_one_thread()
    _unwind_on_signals()
    from idt_cli.commands.group import idt

    idt(prog_name="idt")


if __name__ == "__main__":
    main()
