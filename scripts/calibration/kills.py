"""Kills a sweep, cuts its file, and compares each end with an unbroken run: `kills.py [KILLS]`."""

import random
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import gpu_perc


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


def survives_cuts(step: int, folder: Path) -> bool:
    """Cuts the last row at every `step`-th byte."""
    path = folder / "cut.csv"
    resume = partial(gpu_perc.sweep, "square", [3, 6], 900, group_size=300, seed=4, out=path)
    resume()
    whole = path.read_bytes()
    for end in range(whole.rindex(b"\n", 0, -1), len(whole), step):
        path.write_bytes(whole[:end])
        with warnings.catch_warnings(action="ignore", category=gpu_perc.ResultsNotice):
            resume()
        if path.read_bytes() != whole:
            return False
    return True


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 50
    with tempfile.TemporaryDirectory() as temporary:
        outcomes = {
            f"{count} kills": survives(count, 300_000, Path(temporary)),
            "a cut at each byte of the last row": survives_cuts(1, Path(temporary)),
        }
    for damage, same in outcomes.items():
        print(f"After {damage}, the file is {'' if same else 'NOT '}the unbroken run's.")
    sys.exit(not all(outcomes.values()))
