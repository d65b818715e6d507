"""Tasks on several processes. A worker that dies fails its own file, and is replaced.

Threads would share one interpreter lock, which small files spend much of their time holding.
"""

import contextlib
import multiprocessing
import signal
import sys
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from idt_cli.commands.batch import Task
from idt_cli.commands.execution import Executor, Result
from idt_cli.errors import SettingError
from idt_cli.formats.atomic import remove_leftovers

# A forked worker starts at once, with everything imported. Only on Linux is that safe.
_CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


class _Worker:
    def __init__(self, executor: Executor, siblings: Sequence["_Worker"]) -> None:
        self.pipe, far_end = _CONTEXT.Pipe()
        our_ends = [worker.pipe for worker in (*siblings, self)]
        self.process = _CONTEXT.Process(target=_serve, args=(executor, far_end, our_ends))
        self.process.start()
        far_end.close()
        self.task: Task | None = None
        self.index = 0
        self.progress = 0.0

    def assign(self, index: int, task: Task, threads: int) -> None:
        self.index, self.task, self.progress = index, task, 0.0
        # If it has died while idle, reading from it will tell.
        with contextlib.suppress(OSError):
            self.pipe.send((task, threads))

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()
        if self.task is not None:
            remove_leftovers(self.process.pid, (each.path for each in self.task.writes.values()))

    def cause_of_death(self) -> str:
        code = self.process.exitcode
        how = f"({signal.strsignal(-code)})" if code < 0 else f"with status {code}"
        return f"its worker died {how}; if memory is short, -j 1 takes one file at a time"


def _serve(executor: Executor, pipe: Connection, parents_ends: Sequence[Connection]) -> None:
    # The parent decides when to stop. With its ends closed here, its death ends our loop too.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for end in parents_ends:
        end.close()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            task, threads = pipe.recv()
            try:
                pipe.send(executor.run(task, threads, lambda done: pipe.send(float(done))))
            except SettingError as error:
                pipe.send(error)


def threads_for(index: int, count: int, jobs: int) -> int:
    """One, except in a last round of fewer files than cores, which share the cores out."""
    last_round = count % jobs
    return jobs // last_round if index >= count - last_round else 1


def run_on_processes(
    executor: Executor, tasks: Sequence[Task], jobs: int, on_progress: Callable[[float], None]
) -> Generator[Result, None, None]:
    """The results in the order of `tasks`. `on_progress` hears of work ahead of those yielded."""
    workers: list[_Worker] = []
    finished: dict[int, Result] = {}
    started = 0
    try:
        for wanted in range(len(tasks)):
            while wanted not in finished:
                while started < len(tasks) and (worker := _idle(workers, jobs, executor)):
                    worker.assign(started, tasks[started], threads_for(started, len(tasks), jobs))
                    started += 1
                _listen(workers, finished, executor)
                on_progress(len(finished) + sum(worker.progress for worker in workers))
            yield finished.pop(wanted)
    finally:
        for worker in workers:
            worker.end()


def _idle(workers: list[_Worker], jobs: int, executor: Executor) -> _Worker | None:
    if len(workers) < jobs and all(worker.task for worker in workers):
        workers.append(_Worker(executor, workers))
    return next((worker for worker in workers if worker.task is None), None)


def _listen(workers: list[_Worker], finished: dict[int, Result], executor: Executor) -> None:
    """Wait for news from the busy workers, and note it."""
    busy = {worker.pipe: (worker, worker.task) for worker in workers if worker.task}
    for pipe in wait(list(busy)):
        worker, task = busy[pipe]
        try:
            message = worker.pipe.recv()
        except (EOFError, OSError):
            worker.end()
            workers.remove(worker)
            message = executor.failure(task, worker.cause_of_death())
        if isinstance(message, SettingError):
            raise message
        if isinstance(message, Result):
            finished[worker.index] = message
            worker.task, worker.progress = None, 0.0
        else:
            worker.progress = message
