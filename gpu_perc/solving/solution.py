"""What has been found for a user's own graph or image, and what follows from that."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from gpu_perc.arrays import Array, Floats, is_on_a_gpu, module_of, on_its_device, on_the_host
from gpu_perc.solving.contents import Contents
from gpu_perc.solving.terminals import matrix_of

Numbers: TypeAlias = float | Floats  # one for a sample, or one for each sample of a stack


@dataclass(frozen=True)
class Solution:
    """What `solve` has found. By default the source has the potential 1, and the sink 0.

    For a stack, each array has the samples along a further first axis, and `found[k]` is the
    solution of sample k. Without `fields`, the potentials and the currents are None.

    `error` is the distance between the bounds. Three matrices have a row and a column for each
    terminal, and 0 on their diagonals. A periodic sample has none.

    - `resistance` is that between two terminals while the others float. It is infinite if no path
      joins them, and 0 if perfect conductors do.
    - `mesh` has the conductances of the equivalent network on the terminals alone.
    - `mesh_error` bounds the error of each entry of `mesh`. After an elimination it is 0.

    An image or a volume without `terminals` also has the numbers that are quoted for porous media,
    along the axis of its current. Otherwise these are None.

    - `conductivity` is the conductance times the length along the current, over the area across it.
    - `tortuosity` is the tortuosity factor: the mean conductivity of all pixels, over that of the
      sample. It is infinite if the sample does not conduct, and NaN if a pixel is perfect.
    - `formation_factor` is the conductivity of the conducting phase, over that of the sample. It
      is NaN if several phases conduct.
    - `conducting` is the share of the pixels that conduct, isolated ones too.
    - `connected` is the share in clusters that join the two plates, or that wrap along the axis.

    Parameters
    ----------
    conductance : float
        Between the source and the sink, which are the first two terminals. It is exactly 0 if no
        path joins them.
    potential : array, optional
        Of each site, or of each pixel. It is NaN where no terminal reaches that has a potential.
    current : array, or tuple of arrays, optional
        For a graph, that of each bond, which is positive from its first site to its second. A bond
        that no terminal reaches, or that lies within one terminal, has 0. For an image, the
        currents through the faces of the pixels along each axis, positive towards a higher index.
        They have the shapes (rows + 1, columns) and (rows, columns + 1), and a volume has three.
        An image with `terminals` has the current through each pixel, or through its whole region.
    current_density : array, optional
        For an image, the size of each pixel's current density. Its part along an axis is the mean
        current through the pixel's two faces, over the width of a face.
    tensor : array, optional
        For a periodic image, its conductivity tensor, whose indices are the axes of the array. Its
        `conductance` is the current through one period. Only clusters that wrap have a potential,
        and each has the mean that it would have in a uniform image.
    lower : float, optional
        The true conductance is not below this. After an elimination it equals `conductance`.
    upper : float, optional
        The true conductance is not above this. The two differ by at most the `tolerance` times it.
    reduction : str, optional
        What has computed it: dense, sparse or multigrid. In a stack that says multigrid, a sample
        whose bounds would not close has been eliminated.
    tensor_error : array, optional
        No entry of `tensor` is further than this from the truth. After an elimination it is 0.
    contents : object, optional
        What it keeps of an image for the numbers above, which is about one bit for each pixel.
    terminals : list, optional
        Their names, in the order of the matrices. Those of an image are its labels.
    cumulative : array, optional
        The current through each site or pixel, added up over all pairs of terminals that are
        joined. Each pair carries a unit current. The sites of a terminal all have its whole sum.
    cumulative_bonds : array, optional
        For a graph, that sum for the size of each bond's current.
    pairs : tuple, optional
        What it keeps for the three matrices.
    box : list, optional
        For a network of objects, the sides of its box. It then has a `conductivity` too, and if it
        is periodic a `tensor`. Each cluster's potential is then free by a constant.

    Examples
    --------
    >>> gpu_perc.solve(np.ones((2, 3)), fields=True).current_density.round(9)
    array([[0.5, 0.5, 0.5],
           [0.5, 0.5, 0.5]])
    """

    conductance: Numbers
    potential: Floats | None = None
    current: Floats | tuple[Floats, ...] | None = None
    current_density: Floats | None = None
    tensor: Floats | None = None
    lower: Numbers | None = None
    upper: Numbers | None = None
    reduction: str | None = None
    tensor_error: Floats | None = None
    contents: Contents | None = field(default=None, repr=False, compare=False)
    terminals: list[Hashable] | None = None
    cumulative: Floats | None = None
    cumulative_bonds: Floats | None = None
    pairs: tuple[Floats, Floats, Floats] | None = field(default=None, repr=False, compare=False)
    box: list[float] | None = None

    @cached_property
    def resistance(self) -> Floats | None:
        if (conductances := self._of_pairs(0)) is None:
            return None
        with on_its_device(conductances), np.errstate(divide="ignore"):
            return matrix_of(1 / conductances, 0)

    @cached_property
    def mesh(self) -> Floats | None:
        return None if (bonds := self._of_pairs(1)) is None else matrix_of(bonds, 0)

    @cached_property
    def mesh_error(self) -> Floats | None:
        return None if (errors := self._of_pairs(2)) is None else matrix_of(errors, 0)

    def _of_pairs(self, which: int) -> Floats | None:
        if self.pairs is not None or self.tensor is not None:
            return self.pairs[which] if self.pairs else None
        own = self.error if which == 2 else self.conductance
        return cast(Floats, module_of(own).asarray(own)[..., None])

    @property
    def error(self) -> Numbers:
        if self.lower is None or self.upper is None:
            return 0 * self.conductance
        if is_on_a_gpu(self.upper):
            return self.upper - self.lower
        lower, upper = np.ravel(self.lower), np.ravel(self.upper)  # a short circuit's are infinite
        gaps = np.subtract(upper, lower, out=np.zeros(len(upper)), where=upper != lower)
        return self._like_conductance(gaps)

    @property
    def conductivity(self) -> Numbers | None:
        if self.box:
            return self.conductance * (self.box[0] / math.prod(self.box[1:]))
        if self.contents is None:
            return None
        if self.tensor is None:
            return self.conductance * self.contents.shape_factor
        entries = self.tensor[..., self.contents.axis, self.contents.axis]
        return entries if entries.ndim or is_on_a_gpu(entries) else float(entries)

    @property
    def tortuosity(self) -> Numbers | None:
        return self._over_conductivity(self.contents.mean) if self.contents else None

    @property
    def formation_factor(self) -> Numbers | None:
        return self._over_conductivity(self.contents.only_phase) if self.contents else None

    @property
    def conducting(self) -> Numbers | None:
        return self._like_conductance(self.contents.share) if self.contents else None

    @property
    def connected(self) -> Numbers | None:
        return self._like_conductance(self.contents.connected) if self.contents else None

    def _over_conductivity(self, values: Floats) -> Numbers:
        sigma = np.ravel(on_the_host(self.conductivity))
        values = np.where(np.isfinite(values), values, np.nan)
        ratios = np.where(np.isnan(values), np.nan, np.inf)
        return self._like_conductance(np.divide(values, sigma, out=ratios, where=sigma > 0))

    def _like_conductance(self, values: Floats) -> Numbers:
        """From an array on the host, with an entry for each sample."""
        if not is_on_a_gpu(self.conductance):
            return values if np.ndim(self.conductance) else float(values[0])
        with on_its_device(self.conductance):
            return cast(
                Floats,
                module_of(self.conductance).asarray(values.reshape(np.shape(self.conductance))),
            )

    def __getitem__(self, sample: int | slice) -> "Solution":
        return self._part(lambda array: array[sample], sample)

    def _part(self, change: Callable[[Array], object], sample: int | slice) -> "Solution":
        def own(part: object) -> object:
            if isinstance(part, tuple):
                return tuple(map(own, part))
            if isinstance(part, Contents):
                return part[sample]
            return (
                part if part is None or isinstance(part, str | list) else change(cast(Array, part))
            )

        return replace(self, **{name: own(getattr(self, name)) for name in _NAMES})  # type: ignore[arg-type]


_NAMES = [each.name for each in fields(Solution)]
