"""A progress bar on standard error that appears only once work has proved long."""

import time
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE_SECONDS = 1.0


class ProgressBar:
    """`wanted` is True (at once), False (never) or None (after a second, where a person looks)."""

    def __init__(self, wanted: bool | None) -> None:
        self._wanted = wanted
        self._started = time.monotonic()
        self._display: Progress | None = None
        self._stage: tuple[str, int] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._display:
            self._display.stop()

    @property
    def is_open(self) -> bool:
        return self._display is not None

    def show(self, stage: str, done: int, total: int) -> None:
        """Report `done` of `total` steps. A total of 0 means that it is not known."""
        if self._display is None and self._is_due():
            self._display = self._open()
        if self._display is None:
            return
        if self._stage != (stage, total):
            self._stage = (stage, total)
            for task in self._display.task_ids:
                self._display.remove_task(task)
            self._display.add_task(stage, total=total or None)
        self._display.update(self._display.task_ids[0], completed=done)

    def _is_due(self) -> bool:
        if self._wanted is None:
            return time.monotonic() - self._started > _PATIENCE_SECONDS
        return self._wanted

    def _open(self) -> "Progress | None":
        from rich.console import Console
        from rich.progress import Progress

        console = Console(stderr=True)
        if not (self._wanted or console.is_terminal or console.is_jupyter):
            self._wanted = False
            return None
        display = Progress(console=console, transient=not self._wanted, redirect_stdout=False)
        display.start()
        return display
