"""Which figures a study gives, and where they are saved."""

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias, Unpack

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpu_perc.analysis import bulk, corners
from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.analysis.exponents import exponents
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import marks, methods
from gpu_perc.analysis.fitting.forms import Extrapolation, NoFit
from gpu_perc.analysis.fitting.outcome import Exponent
from gpu_perc.analysis.onsets import threshold_name
from gpu_perc.analysis.real_units import RealUnit
from gpu_perc.analysis.scans.points import Points, Scan, Transition
from gpu_perc.analysis.scans.results import (
    beside_a_threshold,
    conductivity_of,
    guide,
    of_clusters,
    resistivity_of,
    scans_of,
    unaided,
)
from gpu_perc.analysis.scans.unaided import Unaided
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.saving import make_folder
from gpu_perc.model.box import ASPECT
from gpu_perc.model.clusters import CHI, LARGEST, SIZES, STRENGTH, SUSCEPTIBILITY
from gpu_perc.model.measures import GAMMA, RHO, SIGMA, P
from gpu_perc.model.parameters import parameter_of
from gpu_perc.options import PlotOptions, public
from gpu_perc.options.parsing import as_a_size, choice
from gpu_perc.report import bulk_panels, canvas, fit_panels, panels, scan_panels
from gpu_perc.report.framing import Frame

Panel: TypeAlias = Callable[[Axes], None]
_MOST_SERIES = 4  # in the panel of all conductances
_MOST_REFITS = 7
_MOST_ON_A_SHEET = 9
_SHARED = ("conduction", "ratio", "corners")  # these names do not say which models they show


@public
def plot(
    *results: Sources,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    format: str = "pdf",
    **options: Unpack[PlotOptions],
) -> dict[str, Figure]:
    """Draw the averages, the effective exponents and the fits.

    Parameters
    ----------
    out : path, optional
        A folder for the figures, or one file ending in .pdf, .svg or .png that gets them side by
        side. Beyond nine they go on in numbered files. By default nothing is saved.
    format : str, default "pdf"
        The kind of the files in a folder: pdf, svg or png.

    Returns
    -------
    dict of matplotlib.figure.Figure
        The figures by name, such as "conduction". A notebook shows them all.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> runs = gpu_perc.sweep(sizes=[2, 4], samples=2000, seed=1)
    >>> "conduction" in gpu_perc.plot(runs)
    True
    """
    fit_options, frame = FitOptions.parse(**options), Frame.parse(**options)
    format, path = choice(format, "--format", canvas.FORMATS), Path(out or "").expanduser()
    in_one_file = bool(re.fullmatch(r"\.[A-Za-z]{3,4}", path.suffix)) and not path.is_dir()
    study = Study.of(*results, **options)

    def checked(file: Path) -> Path:
        return canvas.check_path(file, overwrite, *study.files)

    if in_one_file:
        checked(path)
    by_name = dict(panels_of(study, fit_options))
    if not by_name:
        raise InputError(
            "no sample is connected in these runs, so there is nothing to plot. Run more "
            "--samples or smaller --sizes, or raise --p."
        )
    by_name = {name: frame.around(by_name[name]) for name in frame.chosen(list(by_name))}
    if in_one_file:
        return _on_sheets(list(by_name.values()), path, checked)
    figures = canvas.Gallery({name: side_by_side([panel]) for name, panel in by_name.items()})
    if out is not None:
        make_folder(path)
        models = list(dict.fromkeys(re.sub(r" p=\S+", "", str(each)) for each in study.models))
        for name, figure in figures.items():
            file = path / f"{name}.{format}"
            if name in _SHARED and canvas.models_in(file) - set(models):
                file = path / f"{_name(name, ' '.join(models))[:200]}.{format}"
            canvas.save(figure, checked(file), models)
    return figures


def _on_sheets(each: list[Panel], path: Path, checked: Callable[[Path], Path]) -> dict[str, Figure]:
    count = -(-len(each) // _MOST_ON_A_SHEET)
    step, sheets = -(-len(each) // count), canvas.Gallery()
    for number, first in enumerate(range(0, len(each), step), 1):
        own = path.with_stem(f"{path.stem}-{number}") if first else path
        sheets[own.stem] = side_by_side(each[first : first + step])
        canvas.save(sheets[own.stem], checked(own))
    if len(sheets) > 1:
        notice = f"the {len(each)} panels fill {len(sheets)} sheets, from {path} to {own}."
        warnings.warn(notice, ResultsNotice, stacklevel=3)
    return sheets


def side_by_side(each: Sequence[Panel]) -> Figure:
    across = min(3, len(each)) if len(each) != 4 else 2
    down = -(-len(each) // across)
    with canvas.styled():
        figure = canvas.Sketch((canvas.COLUMN[0] * across, canvas.COLUMN[1] * down))
        for k, panel in enumerate(each, 1):
            panel(figure.add_subplot(down, across, k))
        figure.make_room_for_legends(down)
    return figure


def _name(kind: str, model: object) -> str:
    return re.sub(r"[^\w.]+", "-", f"{kind} {model}").strip("-.")[:200]


def _by_smallest_size(each: Exponent, options: FitOptions) -> dict[float, Extrapolation]:
    """Each is what `analyze` gives with that --min-size."""
    if each.controls:
        options = replace(options, method="default")
    series, refits = each.sized.between(0, options.sizes[1]), {}
    fewest = max(methods.fewest_sizes(options), min(len(series) - 1, marks.TRUSTED_SIZES))
    sizes = series.sizes[: len(series) - fewest + 1].tolist()
    for size in sizes[:: -(-len(sizes) // _MOST_REFITS)]:
        with contextlib.suppress(NoFit):
            refits[size] = each.refit(replace(options, min_size=as_a_size(size)))
    return refits


def stability_panel(axes: Axes, exponents: Sequence[Exponent], options: FitOptions) -> None:
    fit_panels.stability(axes, exponents, [_by_smallest_size(each, options) for each in exponents])


def _exponent_panels(drawable: list[Exponent], options: FitOptions) -> Iterator[tuple[str, Panel]]:
    families: dict[str, list[Exponent]] = {}
    for each in drawable:
        assert each.measure
        kind = each.measure.figure or each.measure.name
        families.setdefault(_name(kind, each.model), []).append(each)
    conduction = [each for each in drawable if each.measure and each.measure.traits.is_conductance]
    together = 0 < len(conduction) <= _MOST_SERIES
    for name, family in families.items():
        if not (together and any(family[0] is each for each in conduction)):
            panel = fit_panels.limits if family[0].limit_of else fit_panels.effective_exponents
            yield name, partial(panel, exponents=family)
    if together:
        yield "conduction", partial(fit_panels.effective_exponents, exponents=conduction)
    for name, family in families.items():
        if fitted := [each for each in family if each.found]:
            yield f"residuals-{name}", partial(fit_panels.residuals, exponents=fitted)
            yield f"stability-{name}", partial(stability_panel, exponents=fitted, options=options)


def _scan_panels(scan: Scan) -> Iterator[tuple[str, Panel]]:
    every, parameter = scan.every, scan.curve.parameter
    held = {each.measure for each in every[0].observables}
    order = (P, SIGMA, GAMMA) if parameter is parameter_of(ASPECT) else (SIGMA, RHO, P, GAMMA)
    if parameter.only_values:  # which have no say in P
        held.discard(P)
    given = (each.measure for each in every[0].observables if each.is_own_number)
    for measure in (each for each in (*order, STRENGTH, SUSCEPTIBILITY, *given) if each in held):
        name = scan.best_sampled(measure).name
        if any(at.events[at.names.index(name)] for at in every):
            panel = partial(scan_panels.against, scan=scan, measure=measure)
            along = "" if parameter is scan.model.control else f" {parameter.name}"
            yield _name(f"scan {measure.name}{along}", scan.curve.name.replace("...", "")), panel


def _known_collapses(
    scan: Scan, known: Transition, options: FitOptions
) -> Iterator[tuple[str, Panel]]:
    for measure in (P, SIGMA, STRENGTH, SUSCEPTIBILITY):
        kind = "collapse" if measure == P else f"collapse {measure.name}"
        if any(each.measure == measure for each in scan.every[0].observables):
            points = Points.of(scan, scan.best_sampled(measure), known)
            if len(points := points.within(known.window, *options.sizes)):
                panel = partial(scan_panels.known_collapse, scan=scan, points=points)
                yield _name(kind, scan.model), panel


def _fitted_collapses(fits: Unaided) -> Iterator[tuple[str, Panel]]:
    first, sigma = fits.located.points.observable, conductivity_of(fits.scan)
    every = first, sigma, resistivity_of(fits.scan), *of_clusters(fits.scan).values()
    for observable in dict.fromkeys(filter(None, every)):
        with contextlib.suppress(NoFit):
            fits.nu()
            is_constant = observable == first and fits.located.crosses
            power = 0 if is_constant else fits.power(observable).value
            panel = partial(
                scan_panels.fitted_collapse, fits=fits, observable=observable, power=power
            )
            kind = "collapse" if observable == first else f"collapse {observable.name}"
            yield _name(kind, fits.scan.curve.name.replace("...", "")), panel


def _power_laws(
    scan: Scan, every: list[Exponent], options: FitOptions
) -> Iterator[tuple[str, Panel]]:
    """The usual figures for t and for s."""
    own = {each.name: each for each in every if each.curve == scan.curve and each.title}
    fitted = next((x.found for name, x in own.items() if name.endswith("_c")), None)
    known = None if options.no_theory else scan.threshold
    if (threshold := known or (fitted.value if fitted else None)) is None:
        return
    for name, observable in (("t", conductivity_of(scan)), ("s", resistivity_of(scan))):
        if name in own and observable:
            points = scan_panels.beyond(scan, observable, threshold)
            if len(set(points.places)) > 1:
                panel = partial(
                    scan_panels.power_law,
                    scan=scan,
                    points=points,
                    exponent=own[name],
                    is_known=bool(known),
                )
                yield _name(f"power-law {name}", scan.curve.name.replace("...", "")), panel


def panels_of(study: Study, options: FitOptions) -> Iterator[tuple[str, Panel]]:
    scans, beside = scans_of(study), beside_a_threshold(study, options)
    limits = {
        x.model: x.found for x in exponents(study, options) if x.name == bulk.NAME and x.found
    }
    for scan in scans:
        unit, name = RealUnit.of(scan.model), scan.curve.name.replace("...", "")
        if unit and conductivity_of(scan) and any(at.events.any() for at in scan.every):
            real = partial(bulk_panels.in_real_units, scan=scan, unit=unit, limits=limits)
            yield _name(f"scan {unit.name}", name), real
        yield from _scan_panels(scan)
        if known := guide(scan, options):
            yield from _known_collapses(scan, known, options)
        elif isinstance(fits := unaided(study, scan, options), Unaided):
            yield from _fitted_collapses(fits)
        yield from _power_laws(scan, exponents(study, options), options)
    drawable = [
        each
        for each in exponents(study, options)
        if each.model.theory.has_power_laws and each.model not in beside
        if each.measure and len(each.sized) > 1
        if each.found or not each.model.theory.is_a_critical_composite
        if not each.traits.of_clusters or each.measure in (LARGEST, CHI)  # the others say the same
        if each.expected[0] != 0  # such a P has a limit instead
    ]
    yield from _exponent_panels(drawable, options)
    if not drawable and not scans and not limits:
        notice = (
            "effective exponents need two well-sampled sizes at threshold: plotted the averages."
        )
        warnings.warn(notice, ResultsNotice, stacklevel=2)
    for model, by_size in study.models.items():
        in_scan = not model.theory.critical and any(model in scan.models for scan in scans)
        if not in_scan and any(at.events.any() for at in by_size):
            yield _name("averages", model), partial(panels.averages, by_size=by_size)
            if model in limits:
                panel = partial(bulk_panels.limit, by_size=by_size, bulk=limits[model])
                yield _name("bulk", model), panel
            for fit in exponents(study, options):
                if model.is_at_onset and (fit.model, fit.name) == (model, threshold_name(model)):
                    panel = partial(panels.onset, by_size=by_size, threshold=fit.found)
                    yield _name("onset", model), panel
            for each in (each for each in model.numbers if each.traits.bins):
                panel = partial(panels.histogram, by_size=by_size, measure=each)
                yield _name(f"histogram {each.name}", model), panel
            if any(each.measure == SIZES for each in by_size[0].observables):
                yield _name("sizes", model), partial(panels.cluster_sizes, by_size=by_size)

    ratio = corners.ratio_table(study, options).dropna(subset=["ratio", "expected"])
    if len(ratio) > 2:
        yield "ratio", partial(panels.ratio, table=ratio, models=study.models)
    if any(not model.theory.at_threshold for model in study.models):
        dimensions = corners.corner_table(study, options).dropna(subset="x")
        if len(dimensions):
            yield (
                "corners",
                partial(panels.corner_dimensions, table=dimensions, models=study.models),
            )
