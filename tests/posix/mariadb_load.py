"""Starts MariaDB on a Unix socket, and times sysbench's read-write OLTP against it.

Usage: mariadb_load.py TRANSACTIONS COMMAND...    Prints the transactions, then the nanoseconds.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

SMALL = ["--innodb-log-file-size=32M", "--innodb-flush-log-at-trx-commit=0"]


def main(transactions: int, command: list[str], directory: Path) -> int:
    os.environ["PATH"] += ":/usr/sbin"
    model, data, socket = Path("mariadb-data").resolve(), directory / "data", directory / "socket"
    common = ["--no-defaults", "--skip-networking", *SMALL, *["--user=root"] * (os.getuid() == 0)]
    if not model.exists():
        install = ["mariadb-install-db", *common, f"--datadir={model}"]
        subprocess.run(install, stdout=subprocess.DEVNULL, check=True)
    shutil.copytree(model, data)
    command += [*common, "--skip-grant-tables", f"--datadir={data}", f"--socket={socket}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            if not any("ready for connections" in line for line in server.stderr or ()):
                sys.exit("MariaDB did not start")
            load = ["sysbench", "oltp_read_write", f"--mysql-socket={socket}", "--mysql-db=test"]
            subprocess.run([*load, "prepare"], stdout=subprocess.DEVNULL, check=True)
            load += ["--threads=8", "--time=0", f"--events={transactions}", "--rand-type=uniform"]
            report = subprocess.check_output([*load, "run"], text=True)
        finally:
            server.kill()
    found = re.search(r"total time: +([\d.]+)s\s+total number of events: +(\d+)", report)
    if not found:
        sys.exit(f"sysbench printed: {report}")
    print(found[2], round(float(found[1]) * 1e9), sep="\n")
    return 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(int(sys.argv[1]), sys.argv[2:], Path(scratch)))
