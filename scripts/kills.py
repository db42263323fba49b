"""Kills a sweep at random moments, and compares it with an unbroken run: `kills.py [KILLS]`."""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def _start(out: Path, samples: int) -> "subprocess.Popen[bytes]":
    line = f"sweep --sizes 4,32,128 --samples {samples} --group-size 1000 --seed 1 --out"
    command = [sys.executable, "-m", "gpu_perc", *line.split(), str(out)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)


def survives(kills: int, samples_a_kill: int, folder: Path) -> bool:
    """The run is extended after each kill, so kills hit reading, computing and reordering."""
    rng, broken, whole, landed, samples = random.Random(1), folder / "a.csv", folder / "b.csv", 0, 0
    while landed < kills:
        samples += samples_a_kill + rng.randrange(1000)
        with _start(broken, samples) as process:
            assert process.stderr
            if rng.random() < 0.8:
                process.stderr.readline()  # the run has begun
            time.sleep(rng.uniform(0, 0.5))
            process.kill()
        landed += process.returncode < 0
    for out in (broken, whole):
        _start(out, samples).communicate()
    return broken.read_bytes() == whole.read_bytes() != b""


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 50
    with tempfile.TemporaryDirectory() as temporary:
        same = survives(count, 300_000, Path(temporary))
    print(
        f"After {count} kills the file is {'identical to' if same else 'NOT'} the unbroken run's."
    )
    sys.exit(not same)
