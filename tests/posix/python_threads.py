"""Threads that compete for the interpreter's lock, a queue and a total. Usage: FILE JOBS"""

from __future__ import annotations

import sys
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

lock = threading.Lock()
totals = [0]


def work(job: int) -> int:
    text = " ".join(str(job * n) for n in range(1000)).encode()
    checksum = zlib.crc32(zlib.decompress(zlib.compress(text)))
    with lock:
        totals[0] += checksum
    return checksum


with ThreadPoolExecutor(8) as pool:
    print(list(pool.map(work, range(int(sys.argv[1])))), totals)
