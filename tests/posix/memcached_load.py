"""Starts memcached on a Unix socket in this directory, and has eight clients load it.

Usage: memcached_load.py BATCHES COMMAND...
Prints a digest of the replies and then how many nanoseconds they took. Exits as the server did.
"""

from __future__ import annotations

import hashlib
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

CLIENTS = 8
PATH = "memcached.socket"


def connect(server: subprocess.Popen[bytes]) -> socket.socket:
    while server.poll() is None:
        client = socket.socket(socket.AF_UNIX)
        if client.connect_ex(PATH) == 0:
            return client
        client.close()
        time.sleep(0.005)
    sys.exit("memcached ended before it listened")


def load(client: socket.socket, number: int, batches: int) -> bytes:
    keys = [f"key-{number}-{n}" for n in range(50)]
    batch = "".join(f"set {key} 0 0 {len(key)} noreply\r\n{key}\r\n" for key in keys)
    batch += "incr total 1 noreply\r\n" * 50 + f"get {' '.join(keys)}\r\n"
    digest = hashlib.sha256()
    for _ in range(batches):
        digest.update(ask(client, batch))
    return digest.digest()


def ask(client: socket.socket, request: str) -> bytes:
    client.sendall(request.encode())
    reply = b""
    while not reply.endswith(b"END\r\n"):
        if not (more := client.recv(65536)):
            sys.exit("memcached hung up")
        reply += more
    return reply


def main(batches: int, command: list[str]) -> int:
    server = subprocess.Popen([*command, "-s", PATH, "-t", "4", "-u", "root"])
    try:
        clients = [connect(server) for _ in range(CLIENTS)]
        ask(clients[0], "set total 0 0 1 noreply\r\n0\r\nget total\r\n")
        start = time.monotonic_ns()
        with ThreadPoolExecutor(CLIENTS) as pool:
            digests = b"".join(pool.map(load, clients, range(CLIENTS), [batches] * CLIENTS))
        elapsed = time.monotonic_ns() - start
        total = int(ask(clients[0], "get total\r\n").split()[-2])
        if total != CLIENTS * batches * 50:
            sys.exit(f"memcached counted to {total}")
        print(hashlib.sha256(digests).hexdigest(), elapsed, sep="\n")
    finally:
        server.terminate()
    return server.wait()


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
