"""Where the tasks of a batch run: in this process, in workers, or by an executor."""

import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import closing
from queue import SimpleQueue
from typing import TypeAlias

from s100raster.errors import WriteError
from s100raster.export.batch.task import Outcome, Task
from s100raster.export.batch.workers import Workers, packed, run_in_worker
from s100raster.export.conversion import BatchOptions, Progress, share_of
from s100raster.model.limits import limits

Outcomes: TypeAlias = Generator[tuple[Task, Outcome], None, None]

# So many tasks at most are with an executor at a time, whose workers we cannot count.
_MOST_SUBMITTED = 1024


def outcomes(tasks: Sequence[Task], options: BatchOptions, progress: Progress) -> Outcomes:
    """Each task with its outcome, as they end. Closing this stops the rest."""
    if options.executor is not None:
        yield from _by_executor(options.executor, run_in_worker, tasks, _MOST_SUBMITTED, progress)
    elif options.jobs is not None and tasks:
        target = tasks[0].drafts_folder.parent
        with ThreadPoolExecutor(options.jobs) as threads, closing(Workers(target)) as workers:
            yield from _by_executor(threads, workers.run, tasks, 2 * options.jobs, progress)
    else:
        for n, task in enumerate(tasks):
            share = share_of(progress, n, len(tasks))
            yield task, _attempt(task, share) if options.keep_going else task.run(share)
            share(1, 1)


def _attempt(task: Task, progress: Progress) -> Outcome:
    """What the user's callback raises is no fault of the source."""
    raised: list[Exception] = []

    def report(done: int, total: int) -> None:
        try:
            progress(done, total)
        except Exception as error:
            raised.append(error)
            raise

    outcome = task.attempt(report)
    if raised:
        raise raised[0]
    return outcome


def _by_executor(
    executor: Executor,
    work: Callable[[bytes, str, float], Outcome | bytes],
    tasks: Sequence[Task],
    most: int,
    progress: Progress,
) -> Outcomes:
    running: dict[Future[Outcome | bytes], Task] = {}
    ended: SimpleQueue[Future[Outcome | bytes]] = SimpleQueue()
    submitted = 0
    try:
        for done in range(len(tasks)):
            progress(done, len(tasks))
            for task in tasks[submitted : done + most]:
                job, name = packed(task), str(task.reference.name)
                try:
                    future = executor.submit(work, job, name, limits.wait_seconds)
                except Exception as error:  # Each executor has errors of its own.
                    raise WriteError(
                        f"the executor takes no task: {error}", task.target.parent
                    ) from error
                running[future] = task
                future.add_done_callback(ended.put)
                submitted += 1
            task = running.pop(future := ended.get())
            yield task, _outcome(future, task)
        if tasks:
            progress(len(tasks), len(tasks))
    finally:
        for future in running:
            future.cancel()


def _outcome(future: Future[Outcome | bytes], task: Task) -> Outcome:
    try:
        result = future.result()
    except (CancelledError, BrokenExecutor) as error:
        fault = f"the executor has stopped, or was lost ({type(error).__name__})"
        raise WriteError(fault, task.target.parent) from error
    except Exception as error:
        return task.failure(f"the executor did not finish it ({type(error).__name__}: {error})")
    outcome: Outcome = pickle.loads(result) if isinstance(result, bytes) else result
    return outcome
