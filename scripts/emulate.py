"""Runs a gpu-perc command on an emulated GPU: `emulate.py [OPTIONS] -- sweep ...`.

The installed product, the installed CuPy and NVRTC's PTX all run, on the CPU. It needs the extras
cuda12 and test, and g++. The exit status is 1 if a launch did what a real GPU would not allow.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import emulator


def _options() -> argparse.Namespace:
    parser, default = argparse.ArgumentParser(description=__doc__), emulator.Hardware()
    parser.add_argument("--report", type=Path, metavar="FILE", help="write the counts as JSON")
    for name, meaning in (
        ("gpus", "how many GPUs there are"),
        ("capability", "their compute capability"),
        ("multiprocessors", "how many each GPU has"),
        ("threads-each", "the threads that a multiprocessor holds"),
        ("memory", "the bytes of each GPU"),
    ):
        value = getattr(default, name.replace("-", "_"))
        parser.add_argument(
            f"--{name}",
            type=lambda text: int(float(text)),
            default=value,
            metavar="N",
            help=f"{meaning} (default: {value})",
        )
    parser.add_argument("--check-races", action="store_true", help="also look for data races")
    parser.add_argument("command", nargs="+", help="what follows `gpu-perc`, after `--`")
    return parser.parse_args()


def main() -> int:
    options = vars(_options())
    command, report = options.pop("command"), options.pop("report")
    try:
        machine = emulator.machine()
    except emulator.Fault as fault:
        sys.exit(f"Error: {fault}")
    machine.reset(emulator.Hardware(**options))

    from gpu_perc import cli
    from gpu_perc.backends.cuda import reduced

    status, start = 0, time.process_time()
    try:
        cli.main(command)
    except SystemExit as stop:
        status = int(stop.code or 0)
    if report:
        counts = {
            "reduced_on_gpu": reduced["card"],
            "reduced_on_host": reduced["host"],
            "host_seconds": time.process_time() - start - machine.seconds,
            "kernels": machine.report(),
        }
        report.write_text(json.dumps(counts, indent=1) + "\n")
    for message in dict.fromkeys(machine.faults):
        print(f"The emulated GPU found a fault: {message}", file=sys.stderr)
    return status or bool(machine.faults)


if __name__ == "__main__":
    sys.exit(main())
elif __name__ == "__mp_main__":  # a process that the command has started
    hardware = {x: value for x, value in vars(_options()).items() if x not in ("command", "report")}
    emulator.machine().reset(emulator.Hardware(**hardware))
