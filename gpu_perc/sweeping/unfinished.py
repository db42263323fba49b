"""The groups that a stopped sweep had begun. They wait beside the result file, as exact sums.

Losing this file costs only time. So one that cannot be read is ignored.
"""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path

from gpu_perc.files.saving import write_file
from gpu_perc.model.fingerprint import agree
from gpu_perc.model.stream import STREAM_VERSION, Stream
from gpu_perc.model.tally import Tally
from gpu_perc.sampling import sampler_of
from gpu_perc.table.identity import identity_of

_Key = tuple[str, int, int]  # what a stream is but for its seed; the seed; the group size


def _name(stream: Stream) -> str:
    method = sampler_of(stream).method  # since each rounds in its own way
    model = identity_of(stream.model).values()
    parts = *model, stream.size, stream.rng, stream.condition, method
    return " ".join(
        map(str, (STREAM_VERSION, *parts, *(x.name for x in stream.measures + stream.clusters)))
    )


class Unfinished:
    def __init__(
        self, results: Path | None = None, overwrite: bool = False, streams: Sequence[Stream] = ()
    ) -> None:
        """Groups of these streams are dropped if their function has changed since."""
        self._fingerprints = {_name(x): x.fingerprint for x in streams if x.fingerprint}
        self._path = results and results.with_name(f".{results.name}.unfinished")
        self._held: dict[_Key, dict[int, Tally]] = {}
        with contextlib.suppress(OSError, ValueError, TypeError):
            entries = json.loads(self._path.read_text()) if self._path and not overwrite else []
            for name, seed, size, group, samples, totals, *marks in entries:
                if not all(agree(x, self._fingerprints.setdefault(name, x)) for x in marks):
                    continue
                tally = Tally(
                    int(samples), {key: int(total) for key, total in dict(totals).items()}
                )
                self._held.setdefault((name, seed, size), {})[group] = tally

    def seed_of(self, streams: Sequence[Stream]) -> int | None:
        names = set(map(_name, streams))
        return next((seed for name, seed, _ in self._held if name in names), None)

    def group_size_of(self, streams: Sequence[Stream]) -> int | None:
        known = {(_name(stream), stream.seed) for stream in streams}
        return next((size for name, seed, size in self._held if (name, seed) in known), None)

    def of(self, stream: Stream, group_size: int) -> dict[int, Tally]:
        return self._held.get((_name(stream), stream.seed, group_size), {}) if self._held else {}

    def note(self, stream: Stream, group_size: int, begun: dict[int, Tally]) -> None:
        """These take the place of all that was held for the stream."""
        name = _name(stream)
        self._held = {key: held for key, held in self._held.items() if key[0] != name}
        if begun:
            self._held[name, stream.seed, group_size] = begun

    def _marks(self, name: str) -> list[str]:
        return [self._fingerprints[name]] if name in self._fingerprints else []

    def save(self) -> None:
        entries = [
            [*key, group, tally.samples, tally.totals, *self._marks(key[0])]
            for key, groups in self._held.items()
            for group, tally in groups.items()
        ]
        if self._path and entries:
            write_file(self._path, [json.dumps(entries).encode()])
        elif self._path:
            self._path.unlink(missing_ok=True)
