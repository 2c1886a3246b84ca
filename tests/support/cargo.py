"""Builds the Rust programs that the tests talk to."""

import json
import os
import subprocess
import sys
from pathlib import Path

# One folder for every crate, so that async-opcua is compiled once, and outlives a checkout.
TARGET = os.environ.get("CARGO_TARGET_DIR") or str(Path.home() / ".cache" / "fermloop-cargo")


def cargo_build(manifest):
    """The executable of the crate with this Cargo.toml, built without optimisation."""
    built = subprocess.run(
        ["cargo", "build", "--message-format=json-render-diagnostics", "--manifest-path", manifest],
        env=os.environ | {"CARGO_TARGET_DIR": TARGET, "CARGO_PROFILE_DEV_DEBUG": "false"},
        capture_output=True,
        text=True,
    )
    assert built.returncode == 0, built.stderr
    messages = map(json.loads, built.stdout.splitlines())
    (executable,) = {message.get("executable") for message in messages} - {None}
    return Path(executable)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        cargo_build(path)
