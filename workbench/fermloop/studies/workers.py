"""Chooses where trials run: on this machine's cores, or on a cluster."""

import os
from contextlib import closing, suppress
from pathlib import Path

from fermloop.core.errors import InputError
from fermloop.studies.trial_runner import LocalRunner, TrialRunner

MAX_WORKERS = 512


def available_cores() -> int:
    """The number of cores that this process may use, within a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(count or 1, -(-int(quota) // int(period)))
    return count or 1


def open_runner(workers: int | None, cluster: str | None) -> closing[TrialRunner]:
    if workers is not None and cluster:
        raise InputError("does not apply to a cluster", "Leave it out.", where="--workers")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        hint = f"Give 1 to {MAX_WORKERS}, or leave it out to use all cores."
        raise InputError(f"{workers} is out of range", hint, where="--workers")
    if not cluster:
        return closing(LocalRunner(workers or available_cores()))
    try:
        from fermloop.studies.cluster import ClusterRunner
    except ModuleNotFoundError as error:
        hint = "Install it with: pip install 'fermloop[cluster]'"
        raise InputError(f"needs {error.name}", hint, where="--cluster") from None
    return closing(ClusterRunner(cluster))
