import threading

import numpy as np
import pytest

from bayeszi.runtime.workers import start_workers


@pytest.mark.parametrize("cores", [1, 3])
def test_joining_in_takes_every_step_once(cores):
    counts = np.zeros(1001, int)

    def task(pieces, monitor):
        for piece in pieces:
            counts[piece] += 1

    with start_workers(cores) as workers:
        workers.join_in(task, counts.size, 50, "Counting")
    assert (counts == 1).all()


def test_joining_in_waits_for_the_other_threads_and_raises_their_errors():
    caller, has_started = threading.current_thread(), threading.Event()

    def task(pieces, monitor):
        if threading.current_thread() is caller:
            has_started.wait(60)
        else:
            has_started.set()
            raise ZeroDivisionError

    with start_workers(2) as workers, pytest.raises(ZeroDivisionError):
        workers.join_in(task, 10, 10, "Failing")
