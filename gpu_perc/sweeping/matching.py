"""Which streams of a file belong to the run that a command asks for."""

from collections.abc import Collection, Iterable, Sequence

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.parameters import curves
from gpu_perc.model.stream import Stream


def related(held: Sequence[Stream], asked: Sequence[Stream], file: str) -> list[Stream]:
    """Those that are held and belong to the run. A file must have some, or be empty."""
    kinds: dict[tuple[str, ...], list[Stream]] = {}
    for stream in asked:
        kinds.setdefault(tuple(stream.model.traits.values()), []).append(stream)
    matches, conflicts = list[Stream](), list[InputError]()
    for own in kinds.values() if held else ():
        try:
            matches += _related_to_one_kind(held, own, file)
        except InputError as error:
            conflicts.append(error)
    if conflicts and not matches:
        raise conflicts[0]
    return matches


def _related_to_one_kind(
    held: Sequence[Stream], asked: Sequence[Stream], file: str
) -> list[Stream]:
    """The streams that are asked for share their traits, their condition and their generator."""
    first = asked[0]
    for name, wanted in first.model.traits.items():
        held = _narrowed(held, [each.model.traits[name] for each in held], wanted, name, file)
    families = {each.model.family for each in asked}
    families |= _scanned_with(families, {each.model.family for each in held})
    if not (same := [each for each in held if each.model.family in families]):
        raise conflict(file, "model", [each.model for each in held], first.model)
    held = _narrowed(same, [each.condition for each in same], first.condition, "--condition", file)
    return _narrowed(held, [each.rng for each in held], first.rng, "--rng", file)


def _narrowed(
    streams: Sequence[Stream], values: Sequence[str], wanted: str, name: str, file: str
) -> list[Stream]:
    if wanted not in values:
        raise conflict(file, name, values, wanted)
    return [stream for stream, value in zip(streams, values, strict=True) if value == wanted]


def _scanned_with(asked: set[Model], held: set[Model]) -> set[Model]:
    """The models of a scan in the file, to which these models add further values."""
    scans = (set(curve.models) for curve in curves([*held, *asked]))
    return {model for scan in scans if scan & asked and len(scan & held) > 1 for model in scan}


def conflict(file: str, name: str, held: Iterable[object], asked: object) -> InputError:
    shown = " and ".join(sorted(set(map(str, held)))[:5])
    return InputError(
        f"{file} holds a run with {name} {shown}, but this command has {asked}. Match the file to "
        "resume it, choose another --out, or replace the file with --overwrite."
    )


def settled(file: str, name: str, asked: int | None, held: Collection[int]) -> int | None:
    """The value of an option such as the seed: the one that is asked for, or else the file's."""
    if asked is None and len(held) > 1:
        shown = ", ".join(map(str, sorted(held)[:5]))
        raise InputError(f"{file} holds runs with {name} {shown}. Give {name} to pick one.")
    if asked is not None and held and asked not in held:
        raise conflict(file, name, held, asked)
    return next(iter(held), None) if asked is None else asked
