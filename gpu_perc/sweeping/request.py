"""What a sweep asks for: its options, checked."""

import re
import secrets
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gpu_perc.backends import Job
from gpu_perc.backends.base import Backend
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.saving import check_inputs_survive
from gpu_perc.model.base import Model
from gpu_perc.model.choosing import models_from_options, models_given
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.outcomes import event_named
from gpu_perc.model.sources import files_of_a_model
from gpu_perc.model.stream import CONDITION_FREE, GENERATORS, MAX_SEED, Stream
from gpu_perc.options.parsing import choice, items, seconds, whole_number
from gpu_perc.options.units import amounts, unit_of
from gpu_perc.reductions import CHOICES
from gpu_perc.sampling import agreement, sampler_of
from gpu_perc.sweeping.measuring import parse_measures
from gpu_perc.table.layout import check_names

PAPER_SIZES = (2, 4, 8, 16, 32, 64, 128, 256)
MAX_SAMPLES = 10**18
# The paper's. A conditioned sample or a rectangle costs as much as thousands of plain ones.
PLAIN_DEFAULTS, OFTEN_CONNECTED_DEFAULTS = (2 * 10**7, 10**6), (20_000, 1000)


def new_seed() -> int:
    """Ten digits: a spreadsheet shows, and saves, longer ones in exponent form."""
    return 10**9 + secrets.randbelow(9 * 10**9)


def parse_sizes(sizes: object, model: Model) -> list[float]:
    given = PAPER_SIZES if sizes is None else amounts(sizes, "--sizes")
    texts = (size if unit_of(size) else f"{size:.12g}" for size in given)
    return sorted({model.checked_size(size, "each of --sizes") for size in texts})


def _count(samples: object) -> int:
    return whole_number(samples, "--samples", 1, MAX_SAMPLES)


def _samples_by_size(samples: object, sizes: object, model: Model) -> dict[float, int]:
    """From a dict, or from text such as 8:1e6,16:2e5. It is empty for a single number."""
    if isinstance(samples, str) and ":" in samples:
        pairs = [str(each).partition(":")[::2] for each in items(samples, "--samples")]
    else:
        pairs = list(samples.items()) if isinstance(samples, Mapping) else []
    by_size = {model.checked_size(x, "a size in --samples"): _count(n) for x, n in pairs}
    if len(by_size) < len(pairs):
        raise InputError("--samples names a size twice. Give each size one count.")
    if by_size and sizes is not None and parse_sizes(sizes, model) != sorted(by_size):
        raise InputError("--samples names other sizes than --sizes does. Leave out --sizes.")
    return by_size


def parse_condition(condition: object, model: Model) -> str:
    allowed = (CONDITION_FREE, *model.outcomes.conditions)
    if not model.outcomes.conditions and str(condition).lower() != CONDITION_FREE:
        raise InputError(
            f"--condition has no meaning for {model}: it redraws the corners of a triangle. Leave "
            "it out."
        )
    return event_named(condition or CONDITION_FREE, "--condition", allowed)


def parse_generator(rng: object) -> str:
    return choice(rng or GENERATORS[0], "--rng", GENERATORS)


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
    samples: Mapping[float, int]  # by size
    group_size: int | None
    seed: int | None
    shard: tuple[int, int]
    names_control: bool = True  # whether --p or the like is given. Or else it is at threshold
    left_out: tuple[str, ...] = ()  # of "sizes" and "samples", which then have their defaults
    budget: float | None = None  # in seconds, from which budget.py finds the samples

    @classmethod
    def of(cls, options: Mapping[str, object], out: Path | None = None) -> "Request":
        """From all the options of a sweep that writes to `out`."""
        models = models_from_options(**options)
        if out is None:
            return cls.parse(models, **options)
        models = [x.seen_from(out.parent) if isinstance(x, OwnFunction) else x for x in models]
        request = cls.parse(models, **options)
        # By now a user's function has imported the modules that it needs.
        check_inputs_survive(out, files_of_a_model(options["lattice"], options["draw"]))
        return request

    @classmethod
    def parse(
        cls,
        models: Sequence[Model],
        *,
        sizes: object = None,
        samples: object = None,
        budget: object = None,
        group_size: object = None,
        seed: object = None,
        rng: object = None,
        condition: object = None,
        reduction: object = "auto",
        shard: object = None,
        measure: object = None,
        conductance: object = True,
        **others: object,
    ) -> "Request":
        """Options that have no say in the samples are ignored."""
        if budget is not None and (samples is not None or shard is not None):
            rival = "--shard" if samples is None else "--samples"
            raise InputError(
                f"--budget chooses the samples, so it cannot go with {rival}. Leave one out."
            )
        if by_size := _samples_by_size(samples, sizes, models[0]):
            sizes = list(by_size)
        sizes_of = {model: parse_sizes(sizes, model) for model in models}
        kinds = {(model.is_traced, model.outcomes): model for model in models}.values()
        (corners,) = {parse_condition(condition, model) for model in kinds}
        kind = parse_generator(rng), corners
        method = choice(reduction, "--reduction", CHOICES)
        given_seed = None if seed is None else whole_number(seed, "--seed", 0, MAX_SEED)
        streams = []
        every_size = sorted({size for own in sizes_of.values() for size in own})
        settled = [
            sampler_of(Stream(x, sizes_of[x][0], given_seed or 0, *kind)).settled() for x in models
        ]
        unlike = {(type(x), x.is_traced, x.outcomes, x.numbers): x for x in settled}
        measured = parse_measures(measure, list(unlike.values()), solves := bool(conductance))
        by_model = zip(settled, map(sizes_of.__getitem__, models), strict=True)
        for model, own_sizes in sorted(by_model, key=lambda each: each[0].order):
            own = [Stream(model, size, 0, *kind, method, *measured, solves) for size in own_sizes]
            for stream in own:
                sampler_of(stream).check()
            streams += own
        check_names([*{stream.model for stream in streams}], *measured)
        distortions = (model.distortion(map(int, every_size)) for model in models)
        for distortion in filter(None, dict.fromkeys(distortions)):
            warnings.warn(distortion, ResultsNotice, stacklevel=4)
        left_out = tuple(x for x, y in (("sizes", sizes), ("samples", samples)) if y is None)
        if not by_size:
            samples = usual_samples_and_group(streams[0])[0] if samples is None else samples
            by_size = dict.fromkeys(every_size, _count(samples))
        control, is_whole = models[0].control, bool(models_given(others.get("lattice")))
        return cls(
            streams,
            by_size,
            None
            if group_size is None
            else whole_number(group_size, "--group-size", 1, MAX_SAMPLES),
            given_seed,
            _parse_shard(shard),
            not control or others.get(control.name) is not None or is_whole,
            left_out if budget is None else (),
            None if budget is None else seconds(budget, "--budget"),
        )

    @property
    def usual_group_size(self) -> int:
        """Where each size has its own count, the small sizes must not flood the table."""
        usual, counts = usual_samples_and_group(self.streams[0])[1], {*self.samples.values()}
        return max(usual, 10 ** len(str(max(counts))) // 1000 if len(counts) > 1 else 0)

    @property
    def job(self) -> Job:
        """All of it, so that a resumed sweep takes the back end that began it."""

        def prepare(backend: Backend) -> None:
            for stream in self.streams:
                agreement.prepare(backend, stream)

        work = sum(self.samples[x.size] * sampler_of(x).seconds for x in self.streams)
        return Job(self.budget or work / self.shard[1], prepare)


def usual_samples_and_group(stream: Stream) -> tuple[int, int]:
    return PLAIN_DEFAULTS if stream.mostly_screened_out else OFTEN_CONNECTED_DEFAULTS
