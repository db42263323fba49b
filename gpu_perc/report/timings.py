"""The table and the file of `gpu-perc bench --all`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gpu_perc.report.layout import Sheet
from gpu_perc.report.rounding import MISSING
from gpu_perc.sweeping.comparing import Timing
from gpu_perc.sweeping.workloads import Workload


def _agree(timings: Mapping[str, Timing]) -> bool | None:
    """None unless two back ends have results."""
    results = [each for each in timings.values() if not each.failure]
    return all(each.agrees_with(results[0]) for each in results[1:]) if results[1:] else None


@dataclass(frozen=True)
class Comparison:
    rows: Sequence[tuple[Workload, Mapping[str, Timing]]]  # in each, the host comes first
    notes: Sequence[str]

    def _failures(self) -> list[str]:
        return [
            f"{name} failed on {workload.name}: {timing.failure}"
            for workload, timings in self.rows
            for name, timing in timings.items()
            if timing.failure
        ]

    @property
    def is_sound(self) -> bool:
        return not self._failures() and all(_agree(x) is not False for _, x in self.rows)

    def sheet(self) -> Sheet:
        host, *others = self.rows[0][1]
        lines = []
        for workload, timings in self.rows:
            own, *rates = (each.rate for each in timings.values())
            line = [workload.name, f"{own:.3g} {workload.unit}" if own else "FAILED"]
            line += [(f"{x / own:.3g}" if own else MISSING) if x else "FAILED" for x in rates]
            verdict = {True: "yes", False: "NO", None: MISSING}[_agree(timings)]
            lines.append([*line, verdict] if others else line)
        header, notes = ["work", f"{host}, a second"], [*self.notes, *self._failures()]
        if others:
            header += [*others, "agree"]
            notes.insert(
                0, f"The columns of cuda, by --reduce-on, are its speed over that of {host}."
            )
        return Sheet("Each kind of work", header, lines, notes)

    def as_json(self, machine: Mapping[str, str]) -> str:
        work = [
            {"work": workload.name, "unit": workload.unit, "agree": _agree(timings)}
            | {
                name: {"first_seconds": x.first_seconds, "seconds": x.seconds, "failure": x.failure}
                for name, x in timings.items()
            }
            for workload, timings in self.rows
        ]
        return json.dumps({"machine": machine, "notes": self.notes, "work": work}, indent=1) + "\n"
