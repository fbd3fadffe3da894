"""A progress bar that appears only once work has proved long."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from bayeszi.errors import switch

_PATIENCE_SECONDS, _REFRESH_SECONDS = 1.0, 0.2
_BARS: list["ProgressBar"] = []
"""The bars whose `with` blocks are running, the innermost last."""


class ProgressBar:
    """A progress bar on standard error, or in a notebook's output.

    If `wanted` is True it appears at once, and if False never. With None it appears after a second,
    and only in a terminal or a notebook.
    """

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = None if wanted is None else switch("progress", wanted)
        self._started = time.monotonic()
        self._display: _Terminal | _Notebook | None = None
        self.thread = threading.current_thread()
        self.interlude: str | None = None
        """If it is set, this text names a delay, such as compiling, and replaces the stage."""

    def __enter__(self) -> Self:
        _BARS.append(self)
        return self

    def __exit__(self, *failure: object) -> None:
        _BARS.remove(self)
        if self._display:
            self._display.close()

    @property
    def is_open(self) -> bool:
        return self._display is not None

    def show(self, stage: str, done: int, total: int) -> None:
        """Report `done` of `total` steps. A total of 0 means that it is not known."""
        if interlude := self.interlude:
            stage, done, total = interlude, 0, 0
        is_long = time.monotonic() - self._started > _PATIENCE_SECONDS
        if self._display is None and (is_long if self._wanted is None else self._wanted):
            self._open()
        if self._display:
            self._display.show(stage, done, total)

    def _open(self) -> None:
        is_watched = "IPython" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not (self._wanted or is_watched):  # rich would say the same, but is slow to import
            self._wanted = False
            return
        from rich.console import Console

        console = Console(stderr=True)
        if console.is_jupyter:
            self._display = _Notebook()
        elif self._wanted or console.is_terminal:
            self._display = _Terminal(console, stays=bool(self._wanted))
        else:
            self._wanted = False


@contextmanager
def shown_as(interlude: str) -> Iterator[None]:
    """Show this text during a `with` block, on the running progress bar or else on a new one."""
    with ExitStack() as stack:
        bar = next(reversed(_BARS), None) or stack.enter_context(ProgressBar(None))
        stack.callback(setattr, bar, "interlude", bar.interlude)
        bar.interlude = interlude
        if bar.thread is threading.current_thread():  # or else that thread is waiting, and shows it
            bar.show(interlude, 0, 0)
        yield


class _Terminal:
    """Draws the bar with rich. Unless it `stays`, it is erased when the work ends."""

    def __init__(self, console: Any, stays: bool) -> None:
        from rich.progress import Progress

        self._bar = Progress(console=console, transient=not stays, redirect_stdout=False)
        self._stage: tuple[str, int] | None = None
        self._bar.start()

    def show(self, stage: str, done: int, total: int) -> None:
        if self._stage != (stage, total):
            self._stage = (stage, total)
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._bar.add_task(stage, total=total or None)
        self._bar.update(self._bar.task_ids[0], completed=done)

    def close(self) -> None:
        self._bar.stop()


class _Notebook:
    """Draws the bar in plain HTML, since rich's needs ipywidgets there and warns without them."""

    def __init__(self) -> None:
        from IPython.display import display

        self._handle, self._drawn = display({"text/plain": ""}, raw=True, display_id=True), 0.0

    def show(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() - self._drawn > _REFRESH_SECONDS:
            self._drawn = time.monotonic()
            extent = f' value="{done}" max="{total}"' if total else ""
            self._handle.update({"text/html": f"{stage} <progress{extent}></progress>"}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/plain": ""}, raw=True)
