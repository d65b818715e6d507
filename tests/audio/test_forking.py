import os
import signal
import sys

import pytest

from idt_cli.errors import IdtError
from idt_cli.forking import forked
from idt_cli.parallel import map_in_order

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


def test_calls_run_in_processes_that_end_with_the_block():
    with forked(lambda number: (number**2, os.getpid()), 2) as call:
        squares, pids = zip(*map_in_order(call, range(9), 2), strict=True)
    assert squares == tuple(number**2 for number in range(9))
    assert len(set(pids) - {os.getpid()}) == 2
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


def test_an_error_reaches_the_caller_and_the_worker_goes_on():
    with forked(lambda number: 1 / number, 2) as call:
        with pytest.raises(ZeroDivisionError):
            call(0)
        assert [call(2), call(4)] == [0.5, 0.25]


def test_a_worker_that_dies_is_reported():
    with (
        forked(lambda: os.kill(os.getpid(), signal.SIGKILL), 2) as call,
        pytest.raises(IdtError, match="worker died"),
    ):
        call()
