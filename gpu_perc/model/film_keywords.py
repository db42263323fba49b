"""The keywords of a film."""

import math

from gpu_perc.model.keywords import ONSET, THRESHOLD, Dimensional, Number, Switch
from gpu_perc.options.units import PERCENT

LEAST_RESISTANCE = 1e-12  # of a wire or a contact that has any
CUTOFF_IN_LENGTHS = 10  # by default, in tunnelling lengths
MOST_CUTOFF_IN_LENGTHS = 50

DENSITY = Dimensional(
    "density",
    "N",
    "float or str",
    "How many objects lie in a unit of area or volume, as in 8 or 0.05/um^2; or the sum of their "
    "areas or volumes over that of the box, as in 0.5%. A plain number's unit of length is that "
    "of a stick or a rod, or a ball's diameter. The word onset fills each sample until it first "
    "conducts.",
    otherwise="the threshold, where that is known",
    in_title="density {}",
    low=0,
    high=1e5,
    label="density",
    rank=0,
    words=(THRESHOLD, ONSET),
    units=("1/m^2", "1/m^3", PERCENT),
)
DIAMETER = Dimensional(
    "diameter",
    "D",
    "float or str",
    "The thickness of the rods or sticks, over their length or as in 60nm. For discs and spheres "
    "it has a unit, and is the unit of length.",
    otherwise="0",
    in_title="diameter {}",
    low=0,
    high=10,
    label="diameter",
    units=("m",),
)
WIRE = Dimensional(
    "wire",
    "R",
    "float or str",
    "The resistance of a stick or a rod of unit length, where a junction has 1; or as in 8ohm/um.",
    otherwise="0",
    in_title="wire resistance {}",
    low=0,
    high=1e12,
    label="resistance of the wire",
    only_values=True,
    units=("ohm/m",),
)
SPREAD = Number(
    "spread",
    "SD",
    "float",
    "The standard deviation of the lengths of the sticks or rods, up to 1. The lengths are "
    "log-normal, with the mean 1.",
    otherwise="0",
    in_title="spread {}",
    low=0,
    high=1,
    label="spread of the lengths",
)
ALIGNMENT = Number(
    "alignment",
    "A",
    "float",
    "From -1 to 1. The sticks or rods have all directions within 90 (1 - A) degrees of the "
    "current. Below 0 they are aligned across the current.",
    otherwise="0",
    in_title="alignment {}",
    low=-1,
    high=1,
    label="alignment",
)
TUNNELLING = Dimensional(
    "tunnelling",
    "LENGTH",
    "float or str",
    "A junction across a gap between two objects conducts exp(-2 gap / LENGTH).",
    otherwise="0, so that objects must touch",
    in_title="tunnelling {}",
    low=0,
    high=1,
    label="tunnelling length",
    units=("m",),
)
CUTOFF = Dimensional(
    "cutoff",
    "GAP",
    "float or str",
    "The widest gap across which two objects have a junction.",
    otherwise="ten times --tunnelling",
    in_title="cutoff {}",
    low=0,
    high=10,
    label="cutoff",
    units=("m",),
)
CONTACT = Dimensional(
    "contact",
    "R",
    "float or str",
    "The resistance between a bar and an object that reaches it, where a junction has 1, or as in "
    "5ohm. It may be 0.",
    otherwise="1",
    in_title="contacts {}",
    low=0,
    high=1e12,
    label="resistance of a contact",
    only_values=True,
    units=("ohm",),
)
PERIODIC = Switch(
    "periodic",
    "",
    "bool",
    "Join the opposite faces of a film. It then has no bars to bias its conductivity, and has the "
    "tensor and the wrapping probabilities of a torus.",
    in_title="periodic",
)


def _in_real_units(name: str, metavar: str, unit: str, help: str, only_values: bool) -> Dimensional:
    return Dimensional(
        name,
        metavar,
        "str",
        help,
        in_title=f"{name} {{}}",
        low=0,
        high=math.inf,
        label=name,
        only_values=only_values,
        units=(unit,),
        needs_a_unit=True,
    )


LENGTH = _in_real_units(
    "length",
    "LENGTH",
    "m",
    "The mean length of the sticks or rods, as in 20um. It is the unit of length.",
    only_values=False,
)
JUNCTION = _in_real_units(
    "junction",
    "R",
    "ohm",
    "The resistance of a junction, as in 40ohm. It gives the sheet resistance in ohms, or the "
    "conductivity in S/m.",
    only_values=True,
)
RESISTIVITY = _in_real_units(
    "resistivity",
    "RHO",
    "ohm*m",
    "The resistivity of the wires' material, as in 22.6nohm*m. With --diameter it gives --wire.",
    only_values=True,
)
