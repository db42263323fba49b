"""What the models have in common that fill a box with the cells of any lattice."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar

from gpu_perc.errors import InputError
from gpu_perc.model.base import Setting
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.on_lattice import LatticeTheory, probability, settled_p
from gpu_perc.model.parameters import SHARE, Parameter
from gpu_perc.model.proportions import Proportioned, settled_aspect
from gpu_perc.model.triangle import anisotropy_correction
from gpu_perc.networks.lattice import Lattice, as_words, rough_threshold, topology
from gpu_perc.networks.lattices import LATTICES, STRETCHED, is_built_in, name_of
from gpu_perc.networks.limits import MAX_BONDS, MAX_SITES

if TYPE_CHECKING:
    from gpu_perc.networks.box import BoxNetwork

Network = TypeVar("Network", bound="BoxNetwork")
CERTAIN = 2**31  # as a threshold
ON_SITES = "disorder-on-sites"  # in a model's name
_BESIDE_SITES = 2**27  # the counter's second word for bonds, where the sites are random
# With perfect conductors it decides what is connected, so each share has samples of its own.
_SHARE_OF_PERFECT = replace(SHARE, only_values=False)


class Draws(NamedTuple):
    """For the bonds of a cell, or for its sites."""

    second: int  # the second word of the counter for the first four
    thresholds: tuple[int, ...]


@dataclass(frozen=True)
class OnCells(Proportioned):
    """Its `p` has one number, or one for each bond of the cell."""

    own: Lattice | None = None  # the cell, unless it is built in
    values_on: str = "bond"

    @classmethod
    def of(
        cls,
        cell: Lattice,
        p: float | Sequence[float] | None = None,
        dilution: str = "bond",
        aspect: float = 1.0,
        disorder: Disorder = Disorder(),  # noqa: B008
        disorder_on: str = "bond",
    ) -> Self:
        """Without a p it is at threshold; but a mixture with perfect conductors is full."""
        is_fixed = not takes_a_p(cell, dilution)
        if isinstance(p, Sequence):
            each = _one_for_each_bond(cell, p)
        elif is_fixed and p not in (None, 1):
            raise InputError(f"each bond of {cell.name} has its own probability. Leave out --p.")
        else:
            is_full = is_fixed or (p is None and disorder.has_perfect)
            each = (1.0 if is_full else settled_p(cell, dilution, p),)
        return cls(
            name_of(cell),
            each,
            disorder=disorder,
            dilution=dilution,
            aspect=settled_aspect(aspect),
            own=None if is_built_in(cell) else cell,
            values_on=disorder_on if disorder != Disorder() else "bond",
        )

    @property
    def cell(self) -> Lattice:
        return self.own or LATTICES[self.lattice]

    @property
    def disorder_on(self) -> str:
        return self.values_on

    @property
    def has_one_p(self) -> bool:
        return len(self.p) == 1

    def with_p(self, p: float) -> Self:
        return replace(self, p=(p,))

    @property
    def critical_share(self) -> float | None:
        has_own = any(bond.probability is not None for bond in self.cell.bonds)
        return None if has_own else super().critical_share

    @property
    def definition(self) -> dict[str, str]:
        lattice = as_words(self.own) if self.own else {"lattice": self.lattice}
        on = {"disorder_on": self.disorder_on} if self.disorder_on != "bond" else {}
        return {"dilution": self.dilution, "disorder": str(self.disorder)} | on | lattice

    @property
    def settings(self) -> dict[str, Setting]:
        names = ["p"] if self.has_one_p else [f"p{k + 1}" for k in range(len(self.p))]
        return dict(zip([*names, "aspect"], [*self.p, self.aspect], strict=True))

    @property
    def parameters(self) -> Sequence[Parameter]:
        is_perfect = self.disorder.has_perfect
        return [_SHARE_OF_PERFECT if x is SHARE and is_perfect else x for x in super().parameters]

    @property
    def order(self) -> tuple[float, str, tuple[float, ...]]:
        return super().order[0], self.lattice if self.own else "", self.p

    @property
    def bond_probabilities(self) -> tuple[float, ...]:
        if not self.has_one_p:
            return self.p
        usual = 1.0 if self.of_sites else self.p[0]
        return tuple(usual if x.probability is None else x.probability for x in self.cell.bonds)

    @property
    def bond_draws(self) -> Draws:
        thresholds = tuple(round(p * CERTAIN) for p in self.bond_probabilities)
        return Draws(_BESIDE_SITES * self.of_sites, thresholds)

    @property
    def site_draws(self) -> Draws:
        return Draws(0, (self.thresholds[0] if self.of_sites else CERTAIN,) * len(self.cell.sites))

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        _, *words, height = super().key_words(size, condition)
        lattice = self.lattice
        if self.own:
            text = " ".join(map(str, (topology(self.own), *self.bond_draws.thresholds)))
            lattice = hashlib.sha256(text.encode()).hexdigest()
        share = [f"{self.disorder.parameters[2]:.12g}"] if self.disorder.has_perfect else []
        return lattice, *words, height if self.aspect != 1 else 0, *share

    @property
    def is_certain(self) -> bool:
        return all(p in (0, 1) for p in (*self.p[: self.of_sites], *self.bond_probabilities))

    @property
    def surplus(self) -> float:
        if self.at_threshold:
            return self.share_beyond_threshold
        bonds, critical = self.bond_probabilities, rough_threshold(self.cell, self.dilution)
        share = sum(bonds) / len(bonds) * (self.p[0] if self.of_sites else 1)
        return (share - critical) / (1 - critical)

    @property
    def log_range(self) -> tuple[float, float]:
        low, high = self.disorder.log_range
        factors = [math.log10(bond.conductance) for bond in self.cell.bonds]
        return low + min(factors), high + max(factors)

    def _checked(self, network: Network, size: int) -> Network:
        for count, most, what in (
            (network.sites, MAX_SITES, "sites"),
            (network.bonds, MAX_BONDS, "bonds"),
        ):
            if count > most:
                raise InputError(
                    f"the {self.lattice} {self.kind} of L = {size} needs {count:,} {what}, past "
                    f"the limit of {most:,}. Use smaller --sizes."
                )
        return network

    def _plain_name(self) -> str:
        words = [self.kind, self.lattice, *self._aspect_words()]
        if self.has_one_p:
            words += self._dilution_words()
        else:
            words.append("probabilities=" + ",".join(f"{p:.9g}" for p in self.p))
        return " ".join([*words, *[ON_SITES] * (self.disorder_on == "site")])


def takes_a_p(cell: Lattice, dilution: str) -> bool:
    """It does not if every bond of the cell has its own probability."""
    return dilution == "site" or any(bond.probability is None for bond in cell.bonds)


def _one_for_each_bond(cell: Lattice, p: Sequence[float]) -> tuple[float, ...]:
    if len(p) != len(cell.bonds):
        raise InputError(
            f"--probabilities takes one number for each bond of the cell, and {cell.name} has "
            f"{len(cell.bonds)}; got {len(p)}."
        )
    if len(set(p)) == 1 and all(bond.probability is None for bond in cell.bonds):
        return (settled_p(cell, "bond", p[0]),)
    return tuple(probability(each, "each of --probabilities") for each in p)


Kind = TypeVar("Kind", bound=OnCells)


class CellTheory(LatticeTheory[Kind]):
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
        return self.model.dimension == 2 and not self.model.own and self.model.cell != STRETCHED
