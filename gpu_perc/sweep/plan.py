"""What a sweep asks for, and which of its groups a file still owes."""

import re
import secrets
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gpu_perc.arrays import Bools, Ints
from gpu_perc.backends import Job
from gpu_perc.backends.base import Backend
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.measures import (
    ANATOMY,
    BUILT_IN,
    MEASURES,
    Measure,
    R,
    in_their_order,
    measure_named,
)
from gpu_perc.model.outcomes import SHORT, event_named
from gpu_perc.model.parameters import curves
from gpu_perc.model.stream import CONDITION_FREE, GENERATORS, MAX_SEED, MAX_SIZE, Stream
from gpu_perc.model.tally import Tally, count_of
from gpu_perc.options.parsing import choice, items, real_numbers, whole_number
from gpu_perc.reductions import CHOICES
from gpu_perc.sampling import agreement, sampler_of
from gpu_perc.sweep.unfinished import Unfinished
from gpu_perc.table.rows import alike, format_for, format_of, stream_of, widest

PAPER_SIZES = (2, 4, 8, 16, 32, 64, 128, 256)
MAX_SAMPLES = 10**18
# The paper's. A conditioned sample or a rectangle costs as much as thousands of plain ones.
PLAIN_DEFAULTS, OFTEN_CONNECTED_DEFAULTS = (2 * 10**7, 10**6), (20_000, 1000)


def new_seed() -> int:
    """Ten digits: a spreadsheet shows, and saves, longer ones in exponent form."""
    return 10**9 + secrets.randbelow(9 * 10**9)


def parse_sizes(sizes: object) -> list[int]:
    given = PAPER_SIZES if sizes is None else real_numbers(sizes, "--sizes")
    rounded = (f"{size:.12g}" for size in given)
    return sorted({whole_number(size, "each of --sizes", 1, MAX_SIZE) for size in rounded})


def parse_condition(condition: object, model: Ensemble) -> str:
    allowed = (CONDITION_FREE, *model.outcomes.conditions)
    return event_named(condition or CONDITION_FREE, "--condition", allowed)


def _parse_measures(measure: object, model: Ensemble) -> tuple[Measure, ...]:
    given = [] if measure is None else items(measure, "--measure")
    names = {choice(each, "measure", (*MEASURES, "all")) for each in given}
    named = in_their_order(map(measure_named, names - {"all"}))
    offered = [each for each in BUILT_IN if model.is_dissected or each not in ANATOMY]
    for each in named:
        if each in ANATOMY and each not in offered:
            raise InputError(
                f"--measure {each.name} is for triangles, and for rectangles on the square "
                f"lattice. For {model}, take R, ln_g or a measure of your own."
            )
    if SHORT in model.outcomes.events:
        if others := [each.name for each in named if each != R]:
            raise InputError(
                f"--measure {others[0]} has no value where perfect conductors join the bars. Leave "
                "it out: R is measured anyway."
            )
        return (R,)
    return in_their_order([*offered, *named]) if "all" in names else named


def _parse_shard(shard: object) -> tuple[int, int]:
    text = "/".join(map(str, shard)) if isinstance(shard, tuple) else str(shard or "1/1")
    match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard must be K/N with K from 1 to N, as in 3/16; not {text}.")
    return int(match[1]), int(match[2])


@dataclass(frozen=True)
class Request:
    """The options of a sweep, checked. A file fills in the seed and the group size if it can."""

    streams: list[Stream]  # with a stand-in seed
    samples: int
    group_size: int | None
    seed: int | None
    shard: tuple[int, int]
    same_function: bool = False  # as in the file, whatever its digest
    names_control: bool = True  # whether --p or the like is given. Or else it is at threshold
    left_out: tuple[str, ...] = ()  # of "sizes" and "samples", which then have their defaults

    @classmethod
    def parse(
        cls,
        models: Sequence[Ensemble],
        *,
        sizes: object = None,
        samples: object = None,
        group_size: object = None,
        seed: object = None,
        rng: object = "philox",
        condition: object = None,
        reduction: object = "auto",
        shard: object = None,
        measure: object = None,
        **others: object,
    ) -> "Request":
        """Options that have no say in the samples are ignored."""
        kind = (
            choice(rng or GENERATORS[0], "--rng", GENERATORS),
            parse_condition(condition, models[0]),
        )
        method = choice(reduction, "--reduction", CHOICES)
        given_seed = None if seed is None else whole_number(seed, "--seed", 0, MAX_SEED)
        streams = []
        measures = in_their_order(x for model in models for x in _parse_measures(measure, model))
        for model in models:  # since all of them get each measure
            _parse_measures([each.name for each in measures] or None, model)
        for model in sorted(models, key=lambda model: model.order):
            own = [Stream(model, size, 0, *kind, method, measures) for size in parse_sizes(sizes)]
            for stream in own:
                sampler_of(stream).check()
            settled = sampler_of(replace(own[0], seed=given_seed or 0)).settled()
            streams += [replace(stream, model=settled) for stream in own]
        format_for(streams)  # which refuses names that a file could not hold
        distortions = (model.distortion(parse_sizes(sizes)) for model in models)
        for distortion in filter(None, dict.fromkeys(distortions)):
            warnings.warn(distortion, ResultsNotice, stacklevel=4)
        left_out = tuple(x for x, y in (("sizes", sizes), ("samples", samples)) if y is None)
        if samples is None:
            samples = _defaults(streams[0])[0]
        return cls(
            streams,
            whole_number(samples, "--samples", 1, MAX_SAMPLES),
            None
            if group_size is None
            else whole_number(group_size, "--group-size", 1, MAX_SAMPLES),
            given_seed,
            _parse_shard(shard),
            bool(others.get("same_function")),
            not (control := models[0].control) or others.get(control.name) is not None,
            left_out,
        )

    @property
    def job(self) -> Job:
        """All of it, so that a resumed sweep takes the back end that began it."""

        def prepare(backend: Backend) -> None:
            for stream in self.streams:
                agreement.prepare(backend, stream)

        seconds = self.samples * sum(sampler_of(x).seconds for x in self.streams) / self.shard[1]
        return Job(seconds, prepare)


def _defaults(stream: Stream) -> tuple[int, int]:
    return PLAIN_DEFAULTS if stream.mostly_screened_out else OFTEN_CONNECTED_DEFAULTS


def _traits(stream: Stream) -> dict[str, object]:
    """What must agree between a command and the file that it adds to."""
    model = stream.model
    return {
        **model.traits,
        "model": model.family,
        "--condition": stream.condition,
        "--rng": stream.rng,
    }


def _scanned_with(asked: set[Any], held: set[Any]) -> set[Any]:
    """The models of a scan in the file, to which these models add further values."""
    scans = (set(curve.models) for curve in curves([*held, *asked]))
    return {model for scan in scans if scan & asked and len(scan & held) > 1 for model in scan}


def _note_other_values(file: str, held: list[Stream], asked: list[Stream]) -> None:
    control = asked[0].model.control
    assert control
    values = ({control.of(each.model) or 0.0 for each in streams} for streams in (held, asked))
    if others := sorted(set.difference(*values)):
        notice = (
            f"{file} also holds {control.name} = {', '.join(f'{x:.9g}' for x in others[:6])}"
            f"{', ...' * bool(others[6:])}. Without --{control.name}, this sweep runs only the "
            "threshold."
        )
        warnings.warn(notice, ResultsNotice, stacklevel=3)


def _note_defaults(file: str, request: Request, rows: pd.DataFrame) -> None:
    """A file gives the model, but never the sizes or the samples."""
    most = int((rows["group"] * rows["group_size"] + rows["samples"]).max())
    held = {"sizes": sorted(set(rows["L"])), "samples": [most]}
    usual = {"sizes": list(PAPER_SIZES), "samples": [request.samples]}
    if held["sizes"] == usual["sizes"][: len(held["sizes"])] and most == request.samples:
        return  # as after the defaults were stopped
    if others := [name for name in request.left_out if held[name] != usual[name]]:
        theirs, ours = (
            " ".join(f"--{name} {','.join(map(str, x[name]))}" for name in others)
            for x in (held, usual)
        )
        notice = f"{file} has {theirs}, but without those this sweep runs the default {ours}."
        warnings.warn(notice, ResultsNotice, stacklevel=3)


def _measures_in(table: pd.DataFrame, parts: list[Ints]) -> list[Measure]:
    """Those that any of these rows has."""
    form = format_of(table)
    return [
        measure
        for measure in form.measures
        if any(table[form.means(measure)].iloc[rows].notna().any(axis=None) for rows in parts)
    ]


class Plan:
    def __init__(
        self, request: Request, table: pd.DataFrame, file: str, unfinished: Unfinished | None = None
    ) -> None:
        self.unfinished = unfinished or Unfinished()
        self.samples, self._shard, self._file = request.samples, request.shard, file
        self.format = widest(format_of(table), format_for(request.streams))
        self._table, parts = table, alike(table, format_of(table).stream)
        rows = {stream_of(table.iloc[part[0]].to_dict()): part for part in parts}
        related = self._related(list(rows), request.streams)
        if not request.names_control:
            _note_other_values(file, related, request.streams)
        if related:
            _note_defaults(file, request, table.iloc[np.concatenate([rows[x] for x in related])])

        seed = self._settle("--seed", request.seed, {stream.seed for stream in related})
        seed = self.unfinished.seed_of(request.streams) if seed is None else seed
        if seed is None and self._shard[1] > 1:
            raise InputError("--shard needs --seed, so that all shards belong to one run. Add it.")
        self.seed = new_seed() if seed is None else seed
        # The run's rows may be computed again, and must then keep their measures.
        self._asked = request.streams[0].measures
        run = [rows[stream] for stream in related if stream.seed == self.seed]
        measures = in_their_order([*self._asked, *_measures_in(table, run)])
        self.streams = [replace(s, seed=self.seed, measures=measures) for s in request.streams]
        self._rows = {stream: rows[stream] for stream in self.streams if stream in rows}
        own = self._rows.values() or run
        sizes = {int(size) for part in own for size in table["group_size"].iloc[part].unique()}
        # Sizes that are new to the file may have groups of their own size.
        group_size = request.group_size or self._settle("--group-size", None, sizes)
        group_size = group_size or self.unfinished.group_size_of(self.streams)
        self.group_size = group_size or _defaults(self.streams[0])[1]
        if self._rows and sizes != {self.group_size}:
            raise self._conflict("--group-size", sizes, self.group_size)
        for stream in self._rows if self._asked else ():  # nor may a row come back shorter
            held = table[["group", "samples"]].iloc[self._dealt(stream)].to_numpy()
            self.samples = int(np.max(held @ [self.group_size, 1], initial=self.samples))

    def _related(self, held: list[Stream], asked: list[Stream]) -> list[Stream]:
        """Those of the file that belong to the same run. A file must have some, or be empty."""
        for name in _traits(asked[0]) if held else ():
            wanted = {_traits(stream)[name] for stream in asked}
            if name == "model":
                wanted |= _scanned_with(wanted, {_traits(stream)[name] for stream in held})
            if not (agreeing := [each for each in held if _traits(each)[name] in wanted]):
                *theirs, own = (
                    x.model if name == "model" else _traits(x)[name] for x in (*held, asked[0])
                )
                raise self._conflict(name, theirs, own)
            held = agreeing
        return held

    def _conflict(self, name: str, held: Any, asked: object) -> InputError:
        shown = " and ".join(sorted(set(map(str, held)))[:5])
        return InputError(
            f"{self._file} holds a run with {name} {shown}, but this command has {asked}. Match "
            "the file to resume it, choose another --out, or replace the file with --overwrite."
        )

    def _settle(self, name: str, asked: int | None, held: set[int]) -> int | None:
        if asked is None and len(held) > 1:
            shown = ", ".join(map(str, sorted(held)[:5]))
            raise InputError(
                f"{self._file} holds runs with {name} {shown}. Give {name} to pick one."
            )
        if asked is not None and held and asked not in held:
            raise self._conflict(name, held, asked)
        return next(iter(held), None) if asked is None else asked

    def _groups(self, stream: Stream) -> range:
        # The size shifts the deal, so that runs of few groups are spread over the shards too.
        k, n = self._shard
        return range((k - 1 - stream.size.bit_length()) % n, -(-self.samples // self.group_size), n)

    def length(self, group: int) -> int:
        return min(self.group_size, self.samples - group * self.group_size)

    def _dealt(self, stream: Stream) -> Ints:
        """The positions of the file's rows whose groups this sweep asks for."""
        rows, groups = self._rows.get(stream, np.zeros(0, np.int64)), self._groups(stream)
        group = self._table["group"].to_numpy()[rows]
        return np.compress((group % groups.step == groups.start) & (group < groups.stop), rows)

    def _done(self, stream: Stream) -> Ints:
        """The groups that need no more work, in rising order."""
        rows = self._dealt(stream)

        def column(name: str) -> Ints:
            return self._table[name].to_numpy()[rows]

        group = column("group")
        done = column("samples") >= self._lengths(group)
        for pair in stream.pairs:  # a group that was run without a measure is run again
            for measure in self._asked:
                done &= ~np.isnan(column(measure.column(pair))) | (column(count_of(pair)) < 1)
            for each in replace(stream, measures=self._asked).covariances:
                done &= ~np.isnan(column(each.column(pair))) | (column(count_of(pair)) < 2)
        return np.sort(group[done])

    def _lengths(self, groups: Ints) -> Ints:
        return np.minimum(self.group_size, self.samples - groups * self.group_size)

    def owed(self, stream: Stream) -> Iterator[tuple[int, int]]:
        """The ranges of indices to compute. A short group is computed again whole."""
        groups, begun = self._groups(stream), self.begun(stream)
        bounds = np.r_[-1, self._done(stream) // groups.step, len(groups)]
        for gap in np.flatnonzero(np.diff(bounds) > 1):
            for group in groups[int(bounds[gap]) + 1 : int(bounds[gap + 1])]:
                first = group * self.group_size
                yield first + begun.get(group, Tally()).samples, first + self.length(group)

    def begun(self, stream: Stream) -> dict[int, Tally]:
        """The first samples of the groups that a stopped sweep has left unfinished."""
        held = self.unfinished.of(stream, self.group_size)
        done, groups = self._done(stream) if held else (), self._groups(stream)
        return {
            group: tally
            for group, tally in held.items()
            if group in groups and group not in done and tally.samples < self.length(group)
        }

    def owed_samples(self, stream: Stream) -> int:
        groups = self._groups(stream)
        total = (len(groups) - 1) * self.group_size + self.length(groups[-1]) if groups else 0
        total -= sum(tally.samples for tally in self.begun(stream).values())
        return total - int(self._lengths(self._done(stream)).sum())

    @cached_property
    def held(self) -> Bools:
        """Which rows of the file belong to this sweep."""
        held = np.zeros(len(self._table), bool)
        for stream in self._rows:
            held[self._dealt(stream)] = True
        return held

    def held_rows(self) -> list[Any]:
        """The index labels of those rows."""
        return list(self._table.index[self.held])
