"""Runs the command lines that are given as arguments, and prints their JSON outputs by command."""

import io
import json
import sys
from contextlib import redirect_stdout, suppress

from fermloop.cli.main import main

if __name__ == "__main__":
    outputs = {}
    for line in sys.argv[1:]:
        with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
            main([*line.split(), "--json"])
        assert printed.getvalue(), f"`{line}` printed nothing"
        outputs[line] = json.loads(printed.getvalue())
    print(json.dumps(outputs))
