"""The Windows branches, run against stand-ins that behave as its API is documented to."""

import fcntl
import os
import signal
import subprocess
import threading
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from fermloop.cli.interrupts import stop_on_signals
from fermloop.core import platform
from fermloop.core.errors import InputError
from fermloop.core.text import write_atomically
from fermloop.opcua.credentials import Identity
from fermloop.results.run_folder import RunFolder
from support import wait_for


@pytest.fixture
def windows(monkeypatch):
    """The stand-ins by module name, for the test to fill. SIGUSR1 plays Ctrl-Break."""
    modules = {"signal": signal}
    monkeypatch.setattr(platform, "WINDOWS", True)
    monkeypatch.setattr(platform, "_windows", modules.__getitem__)
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    before = signal.getsignal(signal.SIGUSR1)
    yield modules
    signal.signal(signal.SIGUSR1, before)


def test_a_rename_outlasts_a_short_hold_and_a_long_one_loses_nothing(
    windows, tmp_path, monkeypatch
):
    replace, holds, path = Path.replace, [3], tmp_path / "run.json"

    def held_open(source, target):
        holds[0] -= 1
        if holds[0] >= 0:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held_open)
    monkeypatch.setattr(platform, "time", SimpleNamespace(sleep=lambda seconds: None))
    write_atomically(path, "first")
    holds[0] = 1000
    with pytest.raises(PermissionError):
        write_atomically(path, "second")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]


def test_a_run_folder_is_locked_until_it_is_closed(windows, tmp_path):
    def locking(handle, mode, size):
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError(13, "Permission denied") from None

    windows["msvcrt"] = SimpleNamespace(locking=locking, LK_NBLCK=2)
    first = RunFolder.create(tmp_path)
    with pytest.raises(InputError, match="is in use"):
        RunFolder.create(tmp_path)
    first.close()
    RunFolder.create(tmp_path).close()


def test_ctrl_break_stops_a_run_and_a_closed_console_waits_for_its_end(windows):
    handlers, stops = [], []

    def register(handler, add):
        (handlers.append if add else handlers.remove)(handler)

    windows["ctypes"] = SimpleNamespace(
        WINFUNCTYPE=lambda *types: lambda function: function,
        windll=SimpleNamespace(kernel32=SimpleNamespace(SetConsoleCtrlHandler=register)),
    )
    with stop_on_signals(lambda: stops.append(True)):
        signal.raise_signal(signal.SIGBREAK)
        assert len(stops) == 1
        closing = threading.Thread(target=handlers[0], args=(2,))
        closing.start()
        wait_for(lambda: len(stops) == 2)
        closing.join(0.05)
        assert closing.is_alive()
    closing.join()
    assert not handlers


def test_a_child_has_its_own_group_and_waits_on_its_parents_handle(windows, monkeypatch):
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: options)
    options = platform.start_child(["python"], {})
    assert options["creationflags"] == 0x200  # CREATE_NEW_PROCESS_GROUP

    parent_ended, noticed, opened = threading.Event(), threading.Event(), []
    windows["_winapi"] = SimpleNamespace(
        SYNCHRONIZE=0x100000,
        INFINITE=0xFFFFFFFF,
        OpenProcess=lambda access, inherit, pid: opened.append(pid),
        WaitForSingleObject=lambda handle, milliseconds: parent_ended.wait(),
    )
    monkeypatch.setattr(os, "environ", options["env"])
    platform.follow_parent(noticed.set)
    assert wait_for(lambda: opened) == [os.getpid()] and not noticed.is_set()
    assert signal.getsignal(signal.SIGBREAK) == signal.SIG_IGN
    parent_ended.set()
    assert noticed.wait(60)


def test_a_key_is_made_private_before_it_is_written(windows, tmp_path, monkeypatch):
    calls, code = [], [0]

    def icacls(command, **options):
        calls.append((Path(command[1]).read_bytes(), command[2:]))
        return subprocess.CompletedProcess(command, code[0])

    monkeypatch.setattr(subprocess, "run", icacls)
    Identity(tmp_path / "good").create("good")
    assert calls == [(b"", ["/inheritance:r", "/grant:r", "*S-1-3-4:F"])]
    code[0] = 1
    with pytest.raises(OSError, match="cannot keep a file private"):
        Identity(tmp_path / "bad").create("bad")
    assert not list((tmp_path / "bad").iterdir())


def test_a_printed_command_has_double_quotes(windows):
    line = platform.command_line("fermloop", r"runs\first", r"C:\My runs\Tom's", "R&D")
    assert line == r'''fermloop runs\first "C:\My runs\Tom's" "R&D"'''


@pytest.mark.slow
def test_the_services_of_a_killed_run_exit(spawn, tmp_path):
    process = spawn("run", "fedbatch", "--mode", "lockstep", "--speed", 1, "--out", "out")
    wait_for((tmp_path / "out/run.json").exists)
    children = psutil.Process(process.pid).children()
    assert len(children) == 3
    process.kill()

    def ended(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(ended, children)))
