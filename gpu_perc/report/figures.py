"""Which figures a study gives."""

import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpu_perc.analysis import collapse, products
from gpu_perc.analysis.exponents import Exponent, exponents
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.model import LATTICES
from gpu_perc.parsing import choice
from gpu_perc.report import canvas, panels
from gpu_perc.results.writing import make_folder

Panel: TypeAlias = Callable[[Axes], None]
_MOST_SERIES = 4  # in the panel of all conductances


def plot(
    *results: Sources,
    out: str | os.PathLike[str] | None = None,
    format: str = "pdf",
    method: str = "default",
) -> dict[str, Figure]:
    """The figures by name. With a folder as `out`, each is saved there as `format`.

    If `out` ends in .pdf, .svg or .png, that one file gets them all, side by side.
    """
    format, path = choice(format, "--format", canvas.FORMATS), Path(out or "").expanduser()
    in_one_file = bool(re.fullmatch(r"\.[A-Za-z]{3,4}", path.suffix)) and not path.is_dir()
    if in_one_file:
        canvas.check_path(path)
    found = dict(panels_of(Study.of(*results), method))
    if not found:
        raise InputError(
            "no corners are connected in these runs, so there is nothing to plot. Run more "
            "--samples, smaller --sizes, or --condition AB."
        )
    if in_one_file:
        figure = side_by_side(list(found.values()))
        canvas.save(figure, path)
        return {path.stem: figure}
    figures = {name: side_by_side([panel]) for name, panel in found.items()}
    if out is not None:
        make_folder(path)
        for name, figure in figures.items():
            canvas.save(figure, path / f"{name}.{format}")
    return figures


def side_by_side(each: Sequence[Panel]) -> Figure:
    across = min(3, len(each)) if len(each) != 4 else 2
    down = -(-len(each) // across)
    with canvas.styled():
        figure = Figure((canvas.COLUMN[0] * across, canvas.COLUMN[1] * down), layout="constrained")
        for k, panel in enumerate(each, 1):
            panel(figure.add_subplot(down, across, k))
    return figure


def _name(kind: str, model: object) -> str:
    return re.sub(r"[^\w.]+", "-", f"{kind} {model}")


def panels_of(study: Study, method: str) -> Iterator[tuple[str, Panel]]:
    critical = [
        each for each in exponents(study, method) if each.model.critical and each.name != "nu"
    ]
    drawable = [each for each in critical if len(each.series) > 1]
    conduction = [each for each in drawable if each.name.startswith("Gamma")]
    chosen: dict[str, list[Exponent]] = {}
    for each in drawable:
        if each.name.startswith("P"):
            chosen.setdefault(_name("percolation", each.model), []).append(each)
    for each in conduction:
        name = _name("conduction", each.model) if len(conduction) > _MOST_SERIES else "conduction"
        chosen.setdefault(name, []).append(each)
    for name, series in chosen.items():
        yield name, partial(panels.effective_exponents, exponents=series)

    scans = collapse.scans(study.models)
    for model, scan in scans.items():
        if len(collapse.Points.of(model, scan, collapse.commonest(model)).sizes):
            yield (
                _name("collapse", model),
                partial(panels.scaling_collapse, critical=model, scan=scan),
            )
    if not drawable and not scans:
        notice = (
            "effective exponents need two well-sampled sizes at threshold: plotted the averages."
        )
        warnings.warn(notice, ResultsNotice, stacklevel=2)
    for model, by_size in study.models.items():
        in_scan = not model.critical and any(model in scan for scan in scans.values())
        if not in_scan and any(at.events.any() for at in by_size):
            yield _name("averages", model), partial(panels.averages, by_size=by_size)

    ratio = products.three_point_ratio(study).dropna()
    if len(ratio) > 2:
        yield "ratio", partial(panels.ratio, table=ratio)
    if any(model.lattice not in LATTICES for model in study.models):
        corners = products.corner_dimensions(study)
        if len(corners):
            yield "corners", partial(panels.corner_dimensions, table=corners)
