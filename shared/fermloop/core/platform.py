"""What differs between Windows and other systems: signals, child processes, locks and files."""

import ctypes
import importlib
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from fermloop.core.errors import InputError

WINDOWS = sys.platform == "win32"
LOCK_FILE = ".lock"
"""Windows cannot lock a folder, so it locks this file in it."""

_IN_USE = ".in-use"
_PARENT_VARIABLE = "FERMLOOP_PARENT_PID"
_RENAME_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
# Constants of the Windows API, most of which Python defines only there.
_CREATE_NEW_PROCESS_GROUP = 0x200
_O_TEMPORARY = 0x40
_CTRL_CLOSE_EVENT = 2
_OWNER_RIGHTS = "*S-1-3-4"


def _windows(module: str) -> Any:
    return importlib.import_module(module)


def stop_signals() -> list[int]:
    """Ctrl-C, SIGTERM, and SIGHUP or Ctrl-Break."""
    other = getattr(signal, "SIGBREAK" if WINDOWS else "SIGHUP")
    # Under nohup, SIGHUP must stay ignored.
    ignored = signal.getsignal(other) == signal.SIG_IGN
    return [signal.SIGINT, signal.SIGTERM, *([] if ignored else [other])]


@contextmanager
def notify_of_stop(stop: Callable[[], None]) -> Iterator[None]:
    """Call ``stop`` from another thread where a Python signal handler would come too late.

    Such a handler waits for native code to return, and Windows runs none for a closed console.
    """
    with _on_console_event(stop) if WINDOWS else _on_wakeup(stop):
        yield


@contextmanager
def _on_wakeup(stop: Callable[[], None]) -> Iterator[None]:
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    numbers = stop_signals()

    def listen() -> None:
        with reader:
            while received := reader.recv(1):
                if received[0] in numbers:
                    stop()

    threading.Thread(target=listen, name="signals", daemon=True).start()
    before = signal.set_wakeup_fd(writer.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        writer.close()


@contextmanager
def _on_console_event(stop: Callable[[], None]) -> Iterator[None]:
    api, ended = _windows("ctypes"), threading.Event()

    def handle(event: int) -> bool:
        stop()
        if event >= _CTRL_CLOSE_EVENT:
            ended.wait()  # Windows ends the process as soon as this handler returns.
        return False

    handler = api.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
    api.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        ended.set()
        api.windll.kernel32.SetConsoleCtrlHandler(handler, False)


@contextmanager
def interrupter(error: type[BaseException]) -> Iterator[Callable[[], None]]:
    """Yield a function with which another thread raises ``error`` in the present one.

    Only a signal also ends a sleep or a blocking read. That needs the main thread, and no Windows.
    """
    thread = threading.get_ident()
    if WINDOWS or threading.current_thread() is not threading.main_thread():
        arguments = ctypes.c_ulong(thread), ctypes.py_object(error)
        yield lambda: ctypes.pythonapi.PyThreadState_SetAsyncExc(*arguments)
        return

    def handle(number: int, frame: Any) -> None:
        if sent.is_set():
            sent.clear()
            raise error
        if callable(before):  # The signal is for the program that called us.
            before(number, frame)

    def send() -> None:
        sent.set()
        signal.pthread_kill(thread, signal.SIGUSR2)

    sent = threading.Event()
    before = signal.signal(signal.SIGUSR2, handle)
    try:
        yield send
    finally:
        signal.signal(signal.SIGUSR2, signal.SIG_DFL if before is None else before)


def start_child(
    command: Sequence[str], environment: Mapping[str, str], **streams: Any
) -> subprocess.Popen[bytes]:
    """Start a process that Ctrl-C does not reach, as its parent may need it for a checkpoint."""
    variables = {**os.environ, **environment, _PARENT_VARIABLE: str(os.getpid())}
    if WINDOWS:
        streams["creationflags"] = _CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(command, env=variables, start_new_session=not WINDOWS, **streams)


def interrupt_child(child: subprocess.Popen[bytes]) -> None:
    """Raise ``KeyboardInterrupt`` in a child. Windows can only end it."""
    child.send_signal(signal.SIGTERM if WINDOWS else signal.SIGINT)


def follow_parent(on_exit: Callable[[], None]) -> None:
    """In a process from ``start_child``, call ``on_exit`` in a thread once the parent is gone."""
    # On Windows the direct parent is a virtual environment's launcher, and getppid never changes.
    parent = int(os.environ.get(_PARENT_VARIABLE) or os.getppid())
    if WINDOWS:  # Ctrl-Break reaches every process of the console.
        signal.signal(_windows("signal").SIGBREAK, signal.SIG_IGN)

    def wait() -> None:
        if WINDOWS:
            api = _windows("_winapi")
            with suppress(OSError):  # It is gone already.
                handle = api.OpenProcess(api.SYNCHRONIZE, False, parent)
                api.WaitForSingleObject(handle, api.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        on_exit()

    threading.Thread(target=wait, name="parent", daemon=True).start()


def replace_file(source: Path, target: Path) -> None:
    """Rename over ``target``. Windows refuses that while a viewer or a scanner has it open."""
    for pause in _RENAME_PAUSES if WINDOWS else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def lock_folder(path: Path) -> int:
    """Lock a folder until the returned descriptor is closed, or the process ends."""
    if WINDOWS:
        handle = os.open(path / LOCK_FILE, os.O_CREAT | os.O_RDWR | _O_TEMPORARY)
    else:
        handle = os.open(path, os.O_RDONLY)
    try:
        if WINDOWS:
            msvcrt = _windows("msvcrt")
            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error comes from a network file system that has no locks.
        if isinstance(error, PermissionError if WINDOWS else BlockingIOError):
            os.close(handle)
            raise InputError("is in use by a running fermloop", where=str(path)) from None
    return handle


def mark_in_use(folder: Path) -> None:
    """Keep ``remove_abandoned_folders`` from a folder for as long as this process lives."""
    if not WINDOWS:
        import fcntl

        descriptor = os.open(folder / f"{_IN_USE}.new", os.O_CREAT | os.O_WRONLY, 0o600)
        with suppress(OSError):  # Without locks, only the owner removes the folder.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            (folder / f"{_IN_USE}.new").rename(folder / _IN_USE)


def remove_abandoned_folders(prefix: str) -> None:
    """Remove the temporary folders that this user's killed processes had marked as in use."""
    if not WINDOWS:
        import fcntl

        for folder in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
            with suppress(OSError):
                if folder.lstat().st_uid == os.getuid() and not folder.is_symlink():
                    with (folder / _IN_USE).open("rb") as claim:
                        fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        shutil.rmtree(folder)


def flush_c_streams() -> None:
    """Write out what native code has printed into the C library's buffers."""
    _c_library().fflush(None)


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if WINDOWS else None)


def make_private(path: Path) -> None:
    """Let only the file's owner read it."""
    if not WINDOWS:
        path.chmod(0o600)
        return
    icacls = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "icacls.exe")
    command = [str(icacls), str(path), "/inheritance:r", "/grant:r", f"{_OWNER_RIGHTS}:F"]
    if code := subprocess.run(command, capture_output=True, check=False).returncode:
        raise OSError(code, "its file system cannot keep a file private")


def command_line(*words: object) -> str:
    """A command for the user to paste, quoted for this system's shell."""
    texts = [str(word) for word in words]
    if not WINDOWS:
        return shlex.join(texts)
    plain = [bool(text) and all(c.isalnum() or c in "\\/:._-" for c in text) for text in texts]
    return " ".join(text if bare else f'"{text}"' for text, bare in zip(texts, plain, strict=True))
