"""Turns the steps in the notes of a table into whole commands, with one for each run."""

import math
import shlex
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from gpu_perc.analysis.advice import Note, Refit, Step
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.model.base import Model
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.named import Tabulated
from gpu_perc.model.parameters import Curve
from gpu_perc.model.sources import moved_source
from gpu_perc.model.stream import CONDITION_FREE, GENERATORS
from gpu_perc.networks.lattice import Lattice
from gpu_perc.options.declaring import flag_of
from gpu_perc.options.parsing import as_a_range, as_text
from gpu_perc.table.layout import Layout
from gpu_perc.table.rows import clusters_in, is_solved

_EVENTS = 60  # that a size should expect to see
_CONDITIONED_SAMPLES = 20_000
_FAR_LONGER = 100  # times the samples so far. Such a step is not joined with cheaper ones
_OF_A_RUN = ["seed", "rng", "condition"]


def _flags(options: Mapping[str, object]) -> list[str]:
    words = []
    for name, value in options.items():
        if isinstance(value, dict):  # the parameters of a function
            for key, x in value.items():
                words += ["--set", f"{key}={as_a_range(x) if isinstance(x, list) else x}"]
        elif isinstance(value, bool):
            words.append(flag_of(name if value else f"no_{name}"))
        else:
            words += [flag_of(name), as_text(value)]
    return words


def _call(function: str, options: Mapping[str, object], *first: str) -> str:
    """A user's own function and lattice appear by their names."""

    def shown(name: str, value: object) -> str:
        if name == "draw":
            return str(value)
        return value.name if isinstance(value, Lattice) else repr(value)

    arguments = (f"{name}={shown(name, value)}" for name, value in options.items())
    return f"`gpu_perc.{function}({', '.join([*first, *arguments])})`"


def _command(name: str, options: Mapping[str, object], *first: object) -> str:
    return f"`{shlex.join(['gpu-perc', name, *map(str, first), *_flags(options)])}`"


def _rounded_up(samples: float) -> int:
    unit = 10 ** max(0, math.floor(math.log10(samples)) - 1)
    return int(math.ceil(samples / unit - 1e-9) * unit)


@dataclass(frozen=True)
class Subject:
    """What a note is about."""

    study: Study
    model: Model
    event: str = ""  # whose samples count, if it is one of several
    options: FitOptions = FitOptions()  # noqa: RUF009
    curve: Curve | None = None
    # For a scan, the values that suit sizes up to this one; or none, if no threshold is in sight.
    grid: Callable[[float], Sequence[float]] = lambda largest: ()

    @property
    def _models(self) -> list[Model]:
        return self.curve.models if self.curve else [self.model]

    @property
    def _sizes(self) -> list[float]:
        return sorted({at.size for each in self._models for at in self.study.models[each]})

    def run_of(self, step: Step) -> Hashable:
        """Steps for which this is equal can be taken by one sweep."""
        kind = *self._models, step.at_threshold, step.condition
        if isinstance(self.model, Tabulated):
            return kind
        is_long = self._samples(step, step.sizes or self._sizes) > _FAR_LONGER * self._done.max()
        return *kind, *self._run.iloc[-1][_OF_A_RUN], is_long and not self.curve

    def sentence(self, steps: Sequence[tuple["Subject", Step]]) -> str:
        """The command that takes all these steps, which belong to one run."""
        step = _all_of([each for _, each in steps], self._sizes)
        if isinstance(self.model, Tabulated):
            return self._in_words(step)
        samples = max(own._samples(each, each.sizes or self._sizes) for own, each in steps)
        sentence, ratio = self._command_for(step, samples), samples / self._done.max()
        if ratio > _FAR_LONGER and not step.condition:
            sentence += f" That takes {_rounded_up(ratio):,} times the samples so far."
        return sentence

    def _command_for(self, step: Step, samples: int) -> str:
        file = self.study.file_of(self._run.iloc[-1].to_dict())
        every = self._sweeps(step, samples, has_file=bool(file))
        if isinstance(self.model, OwnFunction):
            source = moved_source(self.model.source, file.parent, Path()) if file else ""
            if not source:  # so it was run from Python
                out = {"out": str(file)} if file else {}
                calls = (_call("sweep", {"draw": self.model.name} | x | out) for x in every)
                return f"{'Call' if file else 'Add the table of'} {' and '.join(calls)}."
            every = [{"draw": source} | each for each in every]
        if not file:
            return f"Add the table of {' and of '.join(_call('sweep', x) for x in every)}."
        verb = "Run"
        if step.condition:  # which a file cannot mix with another
            verb, file = "Add the file of", file.with_stem(f"{file.stem}-{step.condition}")
        return f"{verb} {' and '.join(_command('sweep', x | {'out': file}) for x in every)}."

    def analysis(self, step: Refit) -> str:
        usual, own = asdict(FitOptions()), asdict(self.options) | dict(step.changes)
        own = {name: x for name, x in own.items() if x not in (None, usual[name])}
        if "corrections" in own:
            own["corrections"] = as_text(own["corrections"]) or "none"
        own |= self.study.choice
        if not self.study.files:
            return f"Call {_call('analyze', own, 'results')}."
        return f"Run {_command('analyze', own, *self.study.files)}."

    def _in_words(self, step: Step) -> str:
        """No command gives a user's own table."""
        parts = [f"L = {', '.join(map(str, step.sizes))}"] if step.sizes else []
        if step.samples or step.factor > 1:
            count = (
                f"{_rounded_up(step.samples):,}" if step.samples else f"{step.factor:g} times the"
            )
            parts = [" at ".join([f"{count} samples", *parts])]
        if self.curve and (step.finer or step.sizes) and (values := self._values(step)):
            parts.append(f"{self.curve.parameter.name} = {as_a_range(values)}")
        return f"Add {' and '.join(parts)}." if parts else ""

    def _values(self, step: Step) -> Sequence[float]:
        assert self.curve
        own = [self.curve.parameter.of(each) or 0.0 for each in self.curve.models]
        between = [(a + b) / 2 for a, b in pairwise(own)]
        return self.grid(max([*self._sizes, *step.sizes])) or (between if step.finer else own)

    def _sweeps(self, step: Step, samples: int, has_file: bool) -> list[dict[str, object]]:
        """The options of each sweep. A scan keeps its sizes, with values that suit the largest."""
        rows = self._run
        last, sizes = rows.iloc[-1], step.sizes or self._sizes
        if self.curve:
            sizes = sorted({*sizes, *self._sizes})
            models = self.curve.parameter.options(self.curve.models[0], self._values(step))
        else:
            critical = step.at_threshold and self.model.theory.at_threshold
            models = [(critical or self.model).options]
        run: dict[str, object] = {"sizes": ",".join(map(str, sizes)), "samples": samples}
        if self._is_uneven:
            run = {"samples": ",".join(f"{x}:{self._uneven(step, x)}" for x in sizes)}
        run |= {"seed": int(last["seed"])} | (
            {"rng": last["rng"]} if last["rng"] != GENERATORS[0] else {}
        )
        if (condition := step.condition or last["condition"]) != CONDITION_FREE:
            run["condition"] = condition
        layout = Layout.of(rows)
        held = [x.name for x in layout.measures if rows[layout.means(x)].notna().any(axis=None)]
        held += [x.name for x in clusters_in(rows, np.arange(len(rows)), self.model)]
        if not is_solved(rows).any():
            run["conductance"] = False
        if measures := [*(held if not has_file else ()), *filter(None, [step.measure])]:
            run["measure"] = ",".join(measures)
        if not step.condition and (not has_file or rows["group_size"].nunique() > 1):
            run["group_size"] = int(last["group_size"])
        return [each | run for each in models]

    @property
    def _run(self) -> pd.DataFrame:
        """The rows of the one that reaches the largest size, among those that see the event."""
        return self.study.once(("run", *self._models, self.event), self._find_run)

    def _find_run(self) -> pd.DataFrame:
        rows = pd.concat(map(self.study.rows_of, self._models)).sort_values("L", kind="stable")
        outcomes = self.model.outcomes
        seeing = [x for x in outcomes.conditions if self.event in outcomes.estimated(x)]
        if (sees := rows["condition"].isin([CONDITION_FREE, *seeing])).any():
            rows = rows[sees]
        return rows[(rows[_OF_A_RUN] == rows[_OF_A_RUN].iloc[-1]).all(axis=1)]

    @property
    def _done(self) -> "pd.Series[int]":
        """The samples of the run at each size."""

        def count() -> "pd.Series[int]":
            rows = self._run
            return (rows["group"] * rows["group_size"] + rows["samples"]).groupby(rows["L"]).max()

        return self.study.once(("done", *self._models, self.event), count)

    @property
    def _is_uneven(self) -> bool:
        """Whether each size has its own count, as with --budget. A stopped run has two at most."""
        return self._done.nunique() > 2 and not self.model.outcomes.conditions

    def _uneven(self, step: Step, size: float) -> int:
        """A new size gets about the time of the largest so far."""
        done = self._done
        share = min(1, done.index[-1] / size) ** self.model.dimension
        usual = done.get(size, max(_EVENTS, done.iloc[-1] * share))
        return _rounded_up(max(step.samples, step.factor * usual))

    def _samples(self, step: Step, sizes: Sequence[float]) -> int:
        if step.condition:
            return _CONDITIONED_SAMPLES
        rows, done = self._run, self._done
        if step.samples or step.measure:
            return _rounded_up(step.samples) if step.samples else int(done.max())
        wanted = step.factor * done.iloc[-1]
        eta = (
            self.model.theory.exact_eta(self.event)
            if self.event in self.model.outcomes.events
            else 0
        )
        if eta and not self.curve:  # connected samples grow rare, but less so under a condition
            largest = rows[rows["L"] == done.index[-1]]
            share = (1 + largest[f"n_{self.event}"].sum()) / largest["samples"].sum()
            is_plain = rows["condition"].iloc[-1] == CONDITION_FREE
            wanted = max(
                wanted, _EVENTS / share * (max(sizes) / done.index[-1]) ** (eta * is_plain)
            )
        return int(wanted) if wanted == done.iloc[-1] else _rounded_up(wanted)


def _all_of(steps: Sequence[Step], held: Sequence[float]) -> Step:
    """The one step that does all that these do. A step without sizes is for those that are held."""
    sizes = {size for step in steps for size in step.sizes}
    if sizes and not all(step.sizes for step in steps):
        sizes |= {*held}
    return steps[0]._replace(
        sizes=tuple(sorted(sizes)),
        samples=max(step.samples for step in steps),
        factor=max(step.factor for step in steps),
        finer=any(step.finer for step in steps),
        measure=",".join(sorted({step.measure for step in steps} - {""})),
    )


def advice_for(notes: Sequence[tuple[Subject, Note]]) -> list[str]:
    """For each note, the sentences that say what to run."""
    by_run: dict[Hashable, list[tuple[Subject, Step]]] = {}
    runs: list[list[Hashable]] = []  # of each note
    for subject, note in notes:
        steps = [step for step in note.steps if isinstance(step, Step)]
        runs.append(list(map(subject.run_of, steps)))
        for run, step in zip(runs[-1], steps, strict=True):
            by_run.setdefault(run, []).append((subject, step))
    sentences = {run: steps[0][0].sentence(steps) for run, steps in by_run.items()}
    advice = []
    for (subject, note), own in zip(notes, runs, strict=True):
        refits = (subject.analysis(step) for step in note.steps if isinstance(step, Refit))
        advice.append(" ".join(dict.fromkeys([*map(sentences.__getitem__, own), *refits])).strip())
    return advice
