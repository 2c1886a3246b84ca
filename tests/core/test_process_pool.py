import math
import os
import signal
import time

import pytest

from fermloop.core.process_pool import ProcessPool, WorkerCrashError


def test_any_picklable_function_runs_and_its_error_leaves_the_worker_usable():
    with ProcessPool() as pool:
        worker = pool.run(os.getpid)
        assert list(pool.map(math.factorial, [3, 4])) == [6, 24]
        assert pool.submit(int, "11", base=2).result() == 3
        with pytest.raises(ZeroDivisionError):
            pool.run(divmod, 1, 0)
        assert pool.run(os.getpid) == worker != os.getpid()
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_a_crash_is_named_and_a_worker_killed_from_outside_costs_nothing():
    with ProcessPool() as pool:
        with pytest.raises(WorkerCrashError, match="exit code 7"):
            pool.run(os._exit, 7)
        os.kill(pool.run(os.getpid), signal.SIGKILL)
        assert pool.run(abs, -1) == 1


def test_a_worker_is_reused_only_under_its_key_and_surplus_ones_are_stopped():
    with ProcessPool(max_idle=1) as pool:
        first = pool.acquire("a")
        pool.release(first)
        second = pool.acquire("b")
        assert second is not first
        pool.release(second)
        assert first.process.poll() is not None
        assert pool.acquire("b") is second


def test_a_shutdown_without_waiting_ends_the_running_calls():
    pool = ProcessPool()
    pool.run(abs, 0)
    futures = [pool.submit(time.sleep, 3600) for _ in range(2)]
    pool.shutdown(wait=False)
    assert all(future.cancelled() or future.exception(0) for future in futures)
