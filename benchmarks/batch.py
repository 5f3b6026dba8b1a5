"""A batch on 2 workers against 1: the wall time of the whole command, start-up and report included.

Run `python benchmarks/batch.py [runs]` on an idle machine with at least two cores.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import report

RUNS = 200


def batch_seconds(runs: int, workers: int, out: Path) -> float:
    line = [
        sys.executable,
        "-m",
        "peerwatt",
        "batch",
        "neighbourhood",
        "--runs",
        str(runs),
        "--out",
        str(out),
    ]
    line += ["--sweep", "market.mechanism=lyapunov,two-settlement", "--workers", str(workers)]
    began = time.perf_counter()
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main(runs: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        batch_seconds(1, 1, folder / "warm-up")  # so that neither pays for compiling
        one, two = (batch_seconds(runs, workers, folder / str(workers)) for workers in (1, 2))
        assert (folder / "1" / "runs.csv").read_bytes() == (folder / "2" / "runs.csv").read_bytes()
    report(f"{2 * runs} runs of neighbourhood on 2 workers against 1", two, one, "1.8")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else RUNS)
