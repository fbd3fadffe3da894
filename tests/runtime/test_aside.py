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


def test_sees_its_arguments_as_they_were_at_the_start():
    items = [1, 2]
    with aside(partial(sum, items)) as result:
        items.clear()
        assert result() == 3


def die_unless_in(process):
    return "done" if os.getpid() == process else os._exit(1)


def test_works_here_if_the_process_dies():
    with aside(partial(die_unless_in, os.getpid())) as result:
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
