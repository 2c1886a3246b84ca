import tempfile

import psutil
import pytest

from fermloop.api import sweep


@pytest.mark.slow
def test_two_thousand_runs_leak_no_memory_handles_or_folders(integrator, tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    tempfile.gettempdir()  # settles this process's own folder, which other tests go on using
    monkeypatch.setenv("TMPDIR", str(scratch))
    me, seen = psutil.Process(), {}
    others = set(me.children())

    def look(done, total):
        if done in (300, 2000):
            (worker,) = set(me.children()) - others
            seen[done] = {
                "worker MB": worker.memory_info().rss / 1e6,
                "study MB": me.memory_info().rss / 1e6,
                "handles": worker.num_fds() + me.num_fds(),
                "folders": len(list(scratch.iterdir())),
            }

    study = sweep(integrator, seeds=2000, set={"duration": "0.2 h"}, workers=1, progress=look)
    print(seen)
    assert (len(study.cases), study.failed) == (2000, [])
    growth = {name: seen[2000][name] - seen[300][name] for name in seen[300]}
    assert growth["worker MB"] < 2
    assert growth["study MB"] < 10  # it keeps a row for each run
    assert growth["handles"] <= 0
    assert (seen[2000]["folders"], growth["folders"]) == (1, 0)
    assert not list(scratch.iterdir())
    assert set(me.children()) <= others
