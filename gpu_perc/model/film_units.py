"""From a film in real units to plain numbers, whose units are an object and a junction."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.objects import Objects
from gpu_perc.model.parameters import Parameter
from gpu_perc.options.units import PERCENT, Amount


@dataclass(frozen=True)
class Scale:
    """The values of a film's keywords, and the sizes of its units."""

    objects: Objects
    values: Mapping[str, object]

    def _si(self, name: str, needed_by: str) -> float:
        if not isinstance(value := self.values.get(name), Amount):
            example = {"length": "20um", "diameter": "60nm", "junction": "40ohm"}[name]
            raise InputError(
                f"--{needed_by} has a unit, so it needs --{name} with one, as in {example}."
            )
        return value.in_si

    def length(self, needed_by: str) -> float:
        """The unit of length, in metres."""
        return self._si("length" if self.objects.have_length else "diameter", needed_by)

    def plain(self, name: str, value: object) -> object:
        """The plain number for which a value of this keyword stands."""
        if not isinstance(value, Amount):
            return value
        if value.measures("m"):
            return value.in_si / self.length(name)
        if value.measures("ohm"):
            return value.in_si / self._si("junction", name)
        if value.measures("ohm/m"):
            return value.in_si * self.length(name) / self._si("junction", name)
        if value.measures("ohm*m"):
            area = math.pi / 4 * (self._diameter(name) * self.length(name)) ** 2
            return value.in_si * self.length(name) / area / self._si("junction", name)
        if value.measures(PERCENT):
            return value.in_si / self.objects.volume(self._diameter(name))
        if not value.measures(f"1/m^{self.objects.dimension}"):
            space = "an area" if self.objects.dimension == 2 else "a volume"
            raise InputError(
                f"--density must be a number in {space} for these objects, as in "
                f"0.05/um^{self.objects.dimension}; not {value}."
            )
        return value.in_si * self.length(name) ** self.objects.dimension

    def _diameter(self, needed_by: str) -> float:
        plain = self.plain("diameter", self.values["diameter"]) if self.objects.have_length else 1.0
        if not isinstance(plain, float) or plain <= 0:
            raise InputError(f"--{needed_by} needs the wires' --diameter in this form. Give it.")
        return plain

    def reduced(self) -> dict[str, object]:
        """The values of the same film's keywords, as plain numbers."""
        plain = {name: self.plain(name, value) for name, value in self.values.items()}
        if "resistivity" in plain:
            if plain["wire"]:
                raise InputError("--resistivity gives the wire's resistance. Leave out --wire.")
            plain["wire"] = plain["resistivity"]
        if not self.objects.have_length:
            plain["diameter"] = None
        return plain | dict.fromkeys(("length", "junction", "resistivity"))

    @property
    def sigma(self) -> float | None:
        """The unit of the conductivity, in S for a sheet and otherwise in S/m; if it is known."""
        if "junction" not in self.values:
            return None
        length = self.length("junction") if self.objects.dimension == 3 else 1
        return 1 / (self._si("junction", "junction") * length)


class OfAFilm(Parameter):
    def others(self, model: Model) -> object:
        """Another value may give no film at all, so none is made."""
        return model.shape, *(model.definition | model.settings | {self.name: None}).items()
