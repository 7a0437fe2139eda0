"""How quickly the commands start, and how large the vehicle's program is."""

import statistics
import subprocess
import sys
import time

import psutil

from groundstation.simulated.processes import free_ports


def help_text() -> bool:
    times_s = []
    for _ in range(9):
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "groundstation", "--help"], capture_output=True, check=True
        )
        times_s.append(time.perf_counter() - began)
    print(f"hoverfleet --help: {statistics.median(times_s):.2f} s (bound 0.3)")
    return statistics.median(times_s) < 0.3


def vehicle_program() -> bool:
    link, board = free_ports(2)
    command = [sys.executable, "-m", "onboard", "dssl-formation", "--vehicle=red"]
    command += [
        f"--set=link.address=127.0.0.1:{link}",
        f"--set=vehicle[0].board=socket://127.0.0.1:{board}",
    ]
    began = time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.PIPE) as program:
        try:
            assert program.stderr and b"ready" in program.stderr.readline()
            ready_s = time.perf_counter() - began
            time.sleep(2)
            megabytes = psutil.Process(program.pid).memory_info().rss / 1e6
        finally:
            program.terminate()
    print(f"vehicle program: ready in {ready_s:.2f} s (bound 2), {megabytes:.0f} MB (bound 100)")
    return ready_s < 2 and megabytes < 100


if __name__ == "__main__":
    raise SystemExit(not all([help_text(), vehicle_program()]))
