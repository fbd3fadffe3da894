"""A job in a second process gives its result whatever becomes of that process."""

import multiprocessing
import os
import time
from functools import partial

import pytest

from bayeszi.runtime.aside import aside


def test_works_in_another_process():
    with aside(os.getpid) as result:
        assert result() != os.getpid()


def test_raises_what_the_work_raised():
    with aside(partial(int, "x")) as result, pytest.raises(ValueError, match="invalid literal"):
        result()


def test_works_here_if_the_process_dies():
    here = os.getpid()
    with aside(lambda: "done" if os.getpid() == here else os._exit(1)) as result:
        assert result() == "done"


def test_works_here_in_a_daemon_which_may_have_no_children(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    with aside(os.getpid) as result:
        assert result() == os.getpid()


def test_leaves_no_process_when_interrupted():
    before = set(multiprocessing.active_children())
    with pytest.raises(KeyboardInterrupt), aside(partial(time.sleep, 3600)):
        raise KeyboardInterrupt
    assert set(multiprocessing.active_children()) <= before
