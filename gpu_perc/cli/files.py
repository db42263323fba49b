"""The commands that read result files."""

from pathlib import Path
from typing import Annotated, Any

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.options import FitChoices, PlotOptions
from gpu_perc.options.parsing import choice


@o.taking(FitChoices)
def analyze(
    files: o.Files,
    format: Annotated[str, o.option("NAME", "table, csv, json or latex.")] = "table",
    only: Annotated[
        str | None,
        o.option(
            "TABLE",
            "averages, effective, ratio, corners, generators, exponents or joint.  "
            "[default: all in a table, else exponents]",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Averages and exponents, with errors."""
    from gpu_perc.analysis.averages.study import Study
    from gpu_perc.analysis.fit_options import FitOptions
    from gpu_perc.report.analysis import FORMATS, TABLES, report

    chosen = (
        FitOptions.parse(**options),
        choice(format, "--format", FORMATS),
    )
    table = only and choice(only, "table", list(TABLES))
    print(report(Study.of(files, **options), *chosen, table))


@o.taking("overwrite", PlotOptions)
def plot(
    files: o.Files,
    out: Annotated[
        Path, o.option("PATH", "A folder, or one .pdf, .svg or .png file for all figures.")
    ] = Path("figures"),
    format: Annotated[str, o.option("NAME", "In a folder: pdf, svg or png.")] = "pdf",
    **options: Any,
) -> None:
    """Figures: effective exponents, residuals, averages, and the collapse of a scan."""
    for figure in gpu_perc.plot(files, out=out, format=format, **options).values():
        print(getattr(figure, "path", out))


def status(files: o.Files) -> None:
    """What is done by model and size, and the precision reached."""
    from gpu_perc.report import sheets

    table = gpu_perc.status(files)
    print(
        "\n\n".join(sheet.text() for sheet in sheets.status(table)) or "No group is finished yet."
    )


@o.taking("overwrite")
def merge(
    files: o.Files,
    out: Annotated[Path, o.option("FILE", "The merged file; it may be one of the others.")],
    **options: Any,
) -> None:
    """Join result files, counting each sample once."""
    table = gpu_perc.merge(files, out=out, **options)
    print(f"Saved in {out}. Groups: {len(table):,}.")
