"""A user's list of bonds, as people save it. Nothing is guessed or left out in silence."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.bonds.columns import parse_columns
from gpu_perc.files.bonds.reading import Choices, read_bonds
from gpu_perc.files.bonds.terminals import sites_named, terminals_named
from gpu_perc.options import public
from gpu_perc.options.parsing import yes_or_no
from gpu_perc.solving.both_ways import parse_both_ways
from gpu_perc.solving.naming import parse_kind
from gpu_perc.solving.network import Network, Sites, Terminals, named_network


@public
def read_network(
    path: str | os.PathLike[str],
    source: Sites = None,
    sink: Sites = None,
    *,
    terminals: Terminals | os.PathLike[str] | None = None,
    columns: str | Sequence[str | int] | None = None,
    values: str | None = None,
    header: bool | str | None = None,
    comments: bool | str | None = None,
    both_ways: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> Network:
    """Read a list of bonds or a Matrix Market file, as `gpu-perc solve` does.

    One `ResultsNotice` says how it was read. Where the file allows two readings, the error names
    the option that decides. Each such option has an argument of the same name here.

    Parameters
    ----------
    path : path
        A text with the two sites of a bond in each row, and perhaps its value. It may be in gzip.
    source : site, list of sites, or str, optional
        What is held at the potential 1, as the file names it. A text may be a list "a,b", a range
        "0:9", or "@" and a file of such.
    sink : site, list of sites, or str, optional
        The sites at the potential 0, which are given like `source`.
    terminals : list, dict or str, optional
        In the place of those two, terminals that are each given like them. In a text, each site
        is a terminal of its own unless + joins it to others: "3,7+8,42". It may also be "all".
    columns : str, or list of two or three, optional
        The columns of the two sites and of the value, by their names or by their numbers from 1.
        Without a third, each bond has the conductance 1. By default the header says which they are.
    values : str, optional
        Whether the values are "conductances" or "resistances". By default the header says so.
    header : bool, optional
        Whether the first row is a header, and so no bond. By default its content says so.
    comments : bool, optional
        Whether a line such as `#7,a,1` is a comment. If not, sites may begin with # or %.
    both_ways : str, optional
        Whether a bond that is listed in both directions counts "once" or "twice". By default it
        counts once if all bonds are listed so.
    progress : function, optional
        It is called now and then with the share of the file that has been read.

    Returns
    -------
    Network
        Its `g` are conductances, and its `names` are those of the sites, as text.

    Raises
    ------
    InputError
        If the file cannot be read, can be read in two ways, or lacks a terminal's site.

    Examples
    --------
    >>> import pathlib, warnings
    >>> _ = pathlib.Path("bonds.csv").write_text("from,to,R (Ohm)\\nin,a,1\\na,out,3\\n")
    >>> with warnings.catch_warnings(action="ignore"):
    ...     network = gpu_perc.read_network("bonds.csv", "in", "out")
    >>> network.names, round(gpu_perc.solve(network).conductance, 12)
    (['in', 'a', 'out'], 0.25)
    """
    if (source is None) != (sink is None) or (source is None) == (terminals is None):
        raise InputError(
            "a list of bonds needs a source and a sink, or else terminals. Give one kind."
        )
    choices = Choices(
        parse_columns(columns),
        parse_kind(values),
        yes_or_no(header, "--header"),
        yes_or_no(comments, "--comments"),
        parse_both_ways(both_ways),
    )
    path = Path(path).expanduser()
    sites, g, account = read_bonds(path, choices, progress or (lambda share: None))
    warnings.warn(f"{path} {account}", ResultsNotice, stacklevel=3)
    if terminals is None:
        given = {"source": source, "sink": sink}
        named = {key: sites_named(x, f"--{key}", sites.names, path) for key, x in given.items()}
    else:
        named = terminals_named(terminals, sites.names, path)
    return named_network(sites.bonds, named, sites.names.to_pylist(), g)
