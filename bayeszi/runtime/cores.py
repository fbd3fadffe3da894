"""Count the cores that this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def available_cores() -> int:
    """Count the cores that this process may run on, or fewer if its container has a CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def cpu_quota(root: Path = Path("/")) -> float:
    """Find the tightest quota, in cores, of this process's control groups and their ancestors.

    loky's `cpu_count` reads only the top group, and so misses the quota of a service or a job.
    """
    quota = math.inf
    for folder, files in _quota_files(root):
        with suppress(OSError, ValueError):  # "max" is no number, and means no quota, as -1 does
            text = " ".join((folder / name).read_text() for name in files)
            allowed, period = map(int, text.split())
            if allowed > 0 and period > 0:
                quota = min(quota, allowed / period)
    return quota


def _quota_files(root: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    """Give the folders and files in which cgroup v2 and v1 keep the time allowed and its period."""
    groups: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path.lstrip("/"))
    for controller, files in (
        ("", ("cpu.max",)),
        ("cpu", ("cpu.cfs_quota_us", "cpu.cfs_period_us")),
    ):
        group = PurePosixPath(groups.get(controller, ""))
        for each in (group, *group.parents):
            yield root / "sys/fs/cgroup" / controller / each, files
