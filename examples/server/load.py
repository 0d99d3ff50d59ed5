"""Gives the server 200 requests on each of 200 connections, and checks every reply.

Usage: load.py SERVER
"""

import signal
import socket
import ssl
import subprocess
import sys
import tempfile
from pathlib import Path

CONNECTIONS, ROUNDS = 200, 40


def exchanges(who: str) -> list[tuple[str, str]]:
    return [
        (f"put {who} text of {who}", "stored"),
        (f"get {who}", f"text of {who}"),
        (f"get no-{who}", f"error: no-{who}: no such text"),
        ("file greeting", "hello"),
        (f"file {who}", f"error: {who}: No such file or directory"),
    ]


def load(port: int, certificate: Path) -> list[ssl.SSLSocket]:
    trust = ssl.create_default_context(cafile=certificate)
    plain = [socket.create_connection(("127.0.0.1", port)) for _ in range(CONNECTIONS)]
    clients = [trust.wrap_socket(each, server_hostname="localhost") for each in plain]
    replies = [client.makefile() for client in clients]
    for number in range(ROUNDS):
        plans = [exchanges(f"{index}-{number}") for index in range(CONNECTIONS)]
        for client, plan in zip(clients, plans):
            client.sendall("".join(f"{request}\n" for request, _ in plan).encode())
        for lines, plan in zip(replies, plans):
            for request, expected in plan:
                if (reply := lines.readline()) != f"{expected}\n":
                    sys.exit(f"'{request}' got {reply!r}")
    return clients


def main(program: str, directory: Path) -> int:
    certificate, key = directory / "certificate", directory / "key"
    (directory / "greeting").write_text("hello\n")
    make = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=localhost".split()
    subprocess.run([*make, "-out", certificate, "-keyout", key], check=True)
    command: list[str | Path] = [program, certificate, key, directory]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            clients = load(int(server.stdout.readline().rpartition(":")[2]), certificate)
            server.send_signal(signal.SIGINT)  # while they are all still connected
            assert server.stdout.read() == "stopped\n" and len(clients) == CONNECTIONS
            return server.wait()
        finally:
            server.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(sys.argv[1], Path(scratch)))
