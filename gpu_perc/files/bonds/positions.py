"""Where the sites of a graph are drawn."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.errors import InputError
from gpu_perc.files.bonds.listing import listing_of
from gpu_perc.files.bonds.sites import whole
from gpu_perc.files.cells import Cells
from gpu_perc.files.opening import naming, text_of


def read_positions(path: Path, names: Sequence[str]) -> Floats:
    """(sites, 2), from rows of a site with its x and y; or of just x and y, by rising number."""
    with naming(path):
        known = set(names)
        listing = listing_of(
            Cells(text_of(path), comments=not any(x[0] in "#%" for x in known)), None
        )
        words = [name.lower().partition("(")[0].partition("[")[0].strip() for name in listing.names]
        labels = [x if x in known else whole(x) for x in listing.raw(0).to_pylist()]
        labelled = listing.width > 2 and words[:1] != ["x"] and bool(known & {*labels})
        columns = list(map(words.index, "xy")) if {*"xy"} <= {*words} else [labelled, labelled + 1]
        if not labelled:
            highest = max((int(name) for name in names if name.isdecimal()), default=0)
            if "0" not in known and highest != len(labels):
                raise InputError(
                    "it is not clear which row is which site. Begin each with its site."
                )
            labels = [str(k + ("0" not in known)) for k in range(len(labels))]
        rows = {label: row for row, label in enumerate(labels)}
        if missing := [name for name in names if name not in rows]:
            raise InputError(f"it has no position for the site {missing[0]}. Add it.")
        listing.rows = listing.rows[sorted(rows[name] for name in names)]
        points = np.column_stack([listing.numbers(int(k)) for k in columns])
        return points[np.argsort(np.argsort([rows[name] for name in names]))]
