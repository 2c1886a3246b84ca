"""The ``fermloop`` command as the first process of a container."""

import os
import re
import signal
import sys
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

USER = 10001
RUNS = Path("/work/runs")
SCENARIOS = Path("/scenarios")
CREDENTIALS = Path("/credentials")
HANDOUT = Path("/handout")

_RETRY_SECONDS = 0.1
_MAX_DEFERRAL_SECONDS = 5.0


def drop_root() -> None:
    """Become the user of the host, so that the run folders are theirs to edit and delete.

    Compose cannot tell who that is, and Docker makes a missing ./runs for root.
    """
    if Path("/proc/self/uid_map").read_text().split()[:2] != ["0", "0"]:
        return  # With rootless Docker, root in here already is that user.
    owners = [(p.stat().st_uid, p.stat().st_gid) for p in (RUNS, SCENARIOS) if p.is_dir()]
    uid, gid = next((owner for owner in owners if owner[0]), (USER, USER))
    needed = [RUNS] if RUNS.is_dir() else []
    if CREDENTIALS.is_mount():
        needed += [CREDENTIALS, *CREDENTIALS.rglob("*"), *HANDOUT.rglob("*")]
    for path in needed:
        # Our own volumes may be left from another user. Of the host's, we take only root's.
        if path.lstat().st_uid == 0 or (HANDOUT.is_mount() and path != RUNS):
            # Some mounts have no owners. Where that matters, fermloop says what it cannot write.
            with suppress(OSError):
                os.chown(path, uid, gid, follow_symlinks=False)
    os.setgroups([])
    os.setgid(gid)
    os.setuid(uid)


def share_service_credentials() -> None:
    """Copy the service role's credentials to the volume that the other containers get.

    They never see the server's key, and can read theirs whichever user they run as.
    """
    from fermloop.opcua.credentials import create_credentials

    create_credentials(CREDENTIALS, ["scheduler", "plc", "gateway"])
    service = CREDENTIALS / "service"
    files = [path for path in service.rglob("*") if path.is_file()]
    for source in sorted(files, key=lambda path: path.name == "certificate.der"):
        target, draft = HANDOUT / source.relative_to(service), HANDOUT / ".draft"
        target.parent.mkdir(exist_ok=True)
        draft.write_bytes(source.read_bytes())
        draft.replace(target)


def defer_sigterm() -> None:
    """Defer SIGTERM while fermloop has no handler for it, during start-up and shutdown.

    The signal is repeated until fermloop handles it or exits with the run's own code.
    """
    tries = count()

    def again(*_: object) -> None:
        if next(tries) > _MAX_DEFERRAL_SECONDS / _RETRY_SECONDS:
            sys.exit(128 + signal.SIGTERM)
        timer = threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), signal.SIGTERM))
        timer.daemon = True
        timer.start()

    signal.signal(signal.SIGTERM, again)


def resolve_mounted_path(variable: str) -> None:
    """Turn a path that is relative to the host's folder into the path in here."""
    name = os.environ.get(variable, "")
    if not (name and SCENARIOS.is_dir()):
        return
    path = SCENARIOS / name.replace("\\", "/")
    if os.path.isfile(path) or os.path.isfile(path / "scenario.yaml"):  # noqa: PTH113 (never raises)
        os.environ[variable] = str(path)
    elif Path(name).suffix or "/" in name:
        print(
            f"{name} is not there. The containers see only the folder SCENARIO_DIR, by default"
            " that of the compose file, so give a path that is relative to it.",
            file=sys.stderr,
        )


def arguments(words: list[str]) -> list[str]:
    """Drop empty options, and add those that variables ask for, as Compose cannot do either."""
    words = [word for word in words if not re.fullmatch(r"--[\w-]+=", word)]
    if words[:1] not in (["serve"], ["plc"]) and words[:2] != ["commission", "--lockstep"]:
        return words
    command = words[: 2 if words[0] == "serve" else 1]
    added = []
    if (deadline := os.environ.get("FERMLOOP_DEADLINE")) and words[0] != "plc":
        added += ["--deadline", deadline]
    if batch := os.environ.get("BATCH"):
        added += ["--out", f"runs/{batch}/{command[-1]}", "--resume"]
    return [*command, *added, *words[len(command) :]]


def main() -> None:
    defer_sigterm()
    if os.getuid() == 0:
        drop_root()
    for variable in ("SCENARIO", "FERMLOOP_TAGS"):
        resolve_mounted_path(variable)
    if HANDOUT.is_mount():
        share_service_credentials()
    from fermloop.cli.main import main as fermloop

    fermloop(arguments(sys.argv[1:]))


if __name__ == "__main__":
    main()
