"""What a note tells the user to run. Running it makes the note go."""

from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.model.ensemble import Ensemble
from gpu_perc.model.stream import MAX_SIZE


def more_samples(model: Ensemble, event: str, conditioned: bool = False) -> str:
    if event in model.outcomes.conditions and not conditioned:
        return f"run more --samples, or --condition {event} with another --out"
    return "run more --samples"


def _listed(sizes: list[int]) -> str:
    return ",".join(map(str, sorted(sizes)))


def more_sizes(
    model: Ensemble,
    held: list[int],
    thin: tuple[int, ...],
    options: FitOptions,
    count: int,
    span: int,
    reach: int,
) -> str:
    """For a fit that needs `count` sizes, which span a factor and reach a size.

    `held` are the sizes that it has, and `thin` those that have too few connected samples.
    """
    if options.min_size or options.max_size:
        return "Widen the range from --min-size to --max-size, or run more --sizes within it"
    # Halves and doubles of the sizes that are there keep the shape, wherever those do.
    unit = next((size for size in (*held, *thin) if size > 1 and not model.distortion([size])), 2)
    while unit % 2 == 0 and unit > 2 and not model.distortion([unit // 2]):
        unit //= 2
    sizes, added = [size for size in held if size > 1], list[int]()
    for size in (unit << k for k in range(MAX_SIZE.bit_length()) if unit << k <= MAX_SIZE):
        if len(sizes) >= count and max(sizes) >= max(reach, span * min(sizes)):
            break
        if model.height(size) == 1:  # a chain, whose connected samples are all alike
            continue
        if size in thin:
            wanted = [*added, *(x for x in thin if x >= size)]
            return f"Run more --samples at --sizes {_listed(wanted)}"
        if size not in sizes:
            sizes.append(size)
            added.append(size)
    return f"Add --sizes {_listed(added)}" if added else "Run more --samples"


def larger_sizes(largest: int, options: FitOptions, factor: int) -> str:
    """For sizes in the fit that are larger by this factor."""
    if options.max_size and options.max_size < factor * largest:
        return f"Raise --max-size to {factor * largest}, and run such --sizes if they are missing"
    sizes = [largest << k for k in range(1, factor.bit_length()) if largest << k <= MAX_SIZE]
    return f"Run --sizes {_listed(sizes)}, with enough --samples" if sizes else "Run more --samples"
