"""What the rectangle and the torus have in common: they fill a box with a lattice's cells."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeVar

from gpu_perc.errors import InputError
from gpu_perc.model.keywords import ONSET, THRESHOLD, Number, Word
from gpu_perc.model.lattice_keywords import DILUTIONS, probability, settled_p
from gpu_perc.model.measures import Measure
from gpu_perc.model.on_lattice import LatticeTheory, OnLattice
from gpu_perc.model.onset import P_ONSET, AtOnset
from gpu_perc.model.parameters import SHARE, Parameter
from gpu_perc.model.theory import Theory
from gpu_perc.model.triangle import anisotropy_correction
from gpu_perc.networks.lattice import Lattice, known_threshold, topology
from gpu_perc.networks.lattices import lattice_named
from gpu_perc.networks.limits import MAX_BONDS, MAX_SIDE, MAX_SITES
from gpu_perc.networks.symmetry import is_in_one_piece, turns_into_itself
from gpu_perc.options.parsing import items, real_number, real_numbers

if TYPE_CHECKING:
    from gpu_perc.networks.box import BoxNetwork

Network = TypeVar("Network", bound="BoxNetwork")
CERTAIN = 2**31  # as a limit of 31 random bits
ON_SITES = "disorder-on-sites"  # in a model's name
AT_ONSET = 2**32 - 1  # stands for the limit that each sample has at its onset
_BESIDE_SITES = 2**27  # the counter's second word for bonds, where the sites are random
# With perfect conductors it decides what is connected, so each share has samples of its own.
_SHARE_OF_PERFECT = replace(SHARE, only_values=False)


class _AspectKeyword(Number):
    """It may be a fraction, such as 3/2 or 16:9."""

    def listed(self, given: object) -> Sequence[object]:
        aspects: list[object] = []
        for item in items(given, self.flag):
            is_a_range = str(item).count(":") == 2
            aspects += real_numbers(item, self.flag) if is_a_range else [item]
        return aspects

    def checked(self, value: object) -> float:
        parts = re.split("[/:]", str(value), maxsplit=1)
        length, height, *_ = (real_number(each, self.flag) for each in (*parts, 1))
        if not height or not self.low <= length / height <= self.high:
            raise InputError(
                f"--aspect is length over height, from 1/{MAX_SIDE} to {MAX_SIDE}; not {value}. "
                "Try 2 or 1/2."
            )
        return self.rounded(length / height)


ASPECT = _AspectKeyword(
    "aspect",
    "RATIO",
    "float or str",
    "The length of a rectangle or a torus over its height, both in cells, as in 2 or 1/3.",
    otherwise="1",
    in_title="aspect {}",
    low=1 / MAX_SIDE,
    high=MAX_SIDE,
    label="aspect $L/H$",
)
DISORDER_ON = Word(
    "disorder_on",
    "NAME",
    "str",
    "With random sites, whether each bond or each site gets a value from --disorder. A bond "
    "between two such sites has their harmonic mean.",
    otherwise="bond",
    in_title="sites with",
    choices=DILUTIONS,
)


class Draws(NamedTuple):
    """How the bonds of a cell, or its sites, are drawn."""

    second: int  # the second word of the counter for the first four
    limits: tuple[int, ...]


@dataclass(frozen=True)
class Box(OnLattice):
    _: KW_ONLY
    aspect: Annotated[float, ASPECT] = 1.0
    disorder_on: Annotated[str, DISORDER_ON] = "bond"

    def _settled(self) -> Mapping[str, object]:
        if self.has_site_values and not self.of_sites:
            raise InputError(
                "--disorder-on site has no meaning with --dilution bond: it has no random sites. "
                "Add --dilution site."
            )
        lattice = self.lattice or "square"
        disorder_on = "bond" if self.disorder == "unit" else self.disorder_on
        settled = {"lattice": lattice, "disorder_on": disorder_on}
        cell, p = lattice_named(lattice), self.p
        if self.probabilities is not None:
            self._refuse_rivals("probabilities", "p")
            if len(self.probabilities) != len(cell.bonds):
                raise InputError(
                    f"--probabilities takes one number for each bond of the cell, and {cell.name} "
                    f"has {len(cell.bonds)}; got {len(self.probabilities)}."
                )
            each = tuple(probability(x, "each of --probabilities") for x in self.probabilities)
            if len(set(each)) > 1 or any(bond.probability is not None for bond in cell.bonds):
                return settled | {"probabilities": each}
            p = self.probabilities[0]
        return settled | {"p": self._settled_p(cell, p), "probabilities": None}

    def _settled_p(self, cell: Lattice, p: float | str | None) -> float | str:
        if not self.of_sites and all(bond.probability is not None for bond in cell.bonds):
            if p not in (None, 1):
                raise InputError(
                    f"each bond of {cell.name} has its own probability. Leave out --p."
                )
            return 1.0
        if p is None and self.law.has_perfect:
            return 1.0
        if p is None and self.law.kind == "binary":
            raise InputError(
                f"--disorder {self.disorder} needs --p. Give --p 1 for a composite in which every "
                f"{self.dilution} has one of the two values, or --p {THRESHOLD} to dilute it to "
                "the lattice's threshold too."
            )
        return ONSET if p == ONSET else settled_p(cell, self.dilution, p)

    @property
    def own(self) -> Lattice | None:
        """Its cell, unless that is built in."""
        return self.lattice if isinstance(self.lattice, Lattice) else None

    @property
    def has_site_values(self) -> bool:
        return self.disorder_on == "site"

    @property
    def parameters(self) -> Sequence[Parameter]:
        is_perfect = self.law.has_perfect
        return [_SHARE_OF_PERFECT if x is SHARE and is_perfect else x for x in super().parameters]

    # Its size.

    def height(self, size: int) -> int:
        return max(1, math.floor(size / self.aspect + 0.5))

    def _checked_height(self, size: int) -> int:
        if (height := self.height(size)) > MAX_SIDE:
            raise InputError(
                f"L = {size} at --aspect {self.aspect:g} has the height {height:,}, past the "
                f"limit of {MAX_SIDE:,}. Use smaller --sizes or a larger --aspect."
            )
        return height

    def _checked(self, network: Network, size: int) -> Network:
        for count, most, what in (
            (network.sites, MAX_SITES, "sites"),
            (network.bonds, MAX_BONDS, "bonds"),
        ):
            if count > most:
                raise InputError(
                    f"the {self.lattice} {self.shape} of L = {size} needs {count:,} {what}, past "
                    f"the limit of {most:,}. Use smaller --sizes."
                )
        return network

    def distortion(self, sizes: Iterable[int]) -> str:
        odd = [
            size
            for size in sizes
            if not math.isclose(size / self.aspect, self.height(size), rel_tol=1e-5)
        ]
        heights = ", ".join(f"L = {size} has H = {self.height(size)}" for size in odd[:6])
        return heights and (
            f"At --aspect {self.aspect:g} some heights are rounded "
            f"({heights}{', ...' if odd[6:] else ''}). An aspect that drifts with L biases the "
            "exponents: choose --sizes that give whole heights."
        )

    @property
    def numbers(self) -> tuple[Measure, ...]:
        return (P_ONSET,) if self.is_at_onset else ()

    def _with_onset(self, usual: Theory) -> Theory:
        if not self.is_at_onset:
            return usual
        return AtOnset(self, usual, known_threshold(self.cell, self.dilution) or math.nan)

    # Its stream.

    @property
    def bond_probabilities(self) -> tuple[float, ...]:
        if not self.has_one_p:
            return self.each_p
        usual = 1.0 if self.of_sites else self.each_p[0]
        return tuple(usual if x.probability is None else x.probability for x in self.cell.bonds)

    @property
    def bond_draws(self) -> Draws:
        limits = tuple(round(p * CERTAIN) for p in self.bond_probabilities)
        if self.is_at_onset and not self.of_sites:
            own = zip(self.cell.bonds, limits, strict=True)
            limits = tuple(AT_ONSET if bond.probability is None else x for bond, x in own)
        return Draws(_BESIDE_SITES * self.of_sites, limits)

    @property
    def site_draws(self) -> Draws:
        limit = AT_ONSET if self.is_at_onset else round(self.each_p[0] * CERTAIN)
        return Draws(0, (limit if self.of_sites else CERTAIN,) * len(self.cell.sites))

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        lattice = self.lattice
        if self.own:
            text = " ".join(map(str, (topology(self.own), *self.bond_draws.limits)))
            lattice = hashlib.sha256(text.encode()).hexdigest()
        limits = [ONSET] if self.is_at_onset else [round(p * CERTAIN) for p in self.each_p]
        height = self.height(size) if self.aspect != 1 else 0
        share = [f"{self.law.parameters[2]:.12g}"] if self.law.has_perfect else []
        return (
            lattice,
            *limits,
            "random",
            condition,
            size,
            self.shape,
            self.dilution,
            height,
            *share,
        )

    @property
    def is_certain(self) -> bool:
        sites = self.each_p if self.of_sites else ()
        return all(p in (0, 1) for p in (*sites, *self.bond_probabilities))

    @property
    def log_range(self) -> tuple[float, float]:
        low, high = self.law.log_range
        factors = [math.log10(bond.conductance) for bond in self.cell.bonds]
        return low + min(factors), high + max(factors)

    # Its distance from threshold.

    @property
    def critical_share(self) -> float | None:
        has_own = any(bond.probability is not None for bond in self.cell.bonds)
        return None if has_own or self.is_at_onset else super().critical_share

    @property
    def surplus(self) -> float:
        if self.is_at_onset:
            return 0.0
        if self.at_threshold:
            return self._share_beyond_threshold(self.each_p[0])
        bonds, sites = self.bond_probabilities, self.each_p[0] if self.of_sites else 1
        return self._share_beyond_threshold(sum(bonds) / len(bonds) * sites)

    # Its name and its title.

    def _aspect_words(self) -> list[str]:
        return [f"aspect={self.aspect:.9g}"] if self.aspect != 1 else []

    def _plain_name(self) -> str:
        words = [self.shape, str(self.lattice), *self._aspect_words(), *self._dilution_words()]
        return " ".join([*words, ON_SITES] if self.has_site_values else words)

    def title(self, scanned: str = "") -> str:
        return super().title(scanned).replace("sites with,", "sites with")


Kind = TypeVar("Kind", bound=Box)


class BoxTheory(LatticeTheory[Kind]):
    @property
    def critical(self) -> bool:
        return bool(self.at_threshold) and super().critical

    def slow_correction(self, pair: str, size: float) -> float:
        each = self.model.bond_probabilities
        return anisotropy_correction(max(each) - min(each), size)

    @property
    def guides_scans(self) -> bool:
        """The collapse's window suits the built-in lattices."""
        return not self.model.own

    @property
    def is_isotropic(self) -> bool:
        """Whether its critical clusters are known to be, so that conformal invariance applies."""
        return self.is_one_sheet and turns_into_itself(self.model.cell)

    @property
    def is_one_sheet(self) -> bool:
        """Whether its large clusters keep out of each other's way, as in a plane.

        Bonds that cross do not change that, unless they belong to separate lattices.
        """
        return self.model.dimension == 2 and is_in_one_piece(self.model.cell)
