"""A container is healthy if its OPC UA server answers, or else if it has a link to one."""

import socket
import struct
import sys
from pathlib import Path

PORT = 4840
_ESTABLISHED, _LISTENING = "01", "0A"
_MAX_RETRANSMISSIONS = 3
"""Times that a packet is sent again before its link counts as cut."""


def server_answers() -> bool:
    """Whether Hello gets its Acknowledge, which takes a running event loop but no session."""
    url = f"opc.tcp://127.0.0.1:{PORT}".encode()
    hello = struct.pack("<4s7I", b"HELF", 32 + len(url), 0, 65535, 65535, 0, 0, len(url)) + url
    try:
        with socket.create_connection(("127.0.0.1", PORT), timeout=3) as link:
            link.sendall(hello)
            return link.recv(64).startswith(b"ACK")
    except OSError:
        return False


def problem() -> str:
    tables = [table.read_text() for table in Path("/proc/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table.splitlines()[1:]]
    if any(row[3] == _LISTENING and row[1].endswith(f":{PORT:04X}") for row in rows):
        return "" if server_answers() else "the OPC UA server does not answer"
    # Leaves out links to a port that we serve ourselves, such as a browser's.
    served = {row[1].rpartition(":")[2] for row in rows if row[3] == _LISTENING}
    links = [r for r in rows if r[3] == _ESTABLISHED and r[1].rpartition(":")[2] not in served]
    return (
        ""
        if any(int(link[6], 16) < _MAX_RETRANSMISSIONS for link in links)
        else "no link to a server"
    )


if __name__ == "__main__":
    sys.exit(problem() or 0)
