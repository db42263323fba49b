"""A user's own objects, from a micrograph or a simulation, as a network."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_perc.arrays import Floats, Ints, as_array, on_the_host
from gpu_perc.backends.junctions import junctions_of
from gpu_perc.errors import InputError
from gpu_perc.model.film_keywords import CUTOFF_IN_LENGTHS, MOST_CUTOFF_IN_LENGTHS
from gpu_perc.networks.capsules import Capsules, Contacts, Junctions
from gpu_perc.networks.placed import Placed
from gpu_perc.options.parsing import real_number
from gpu_perc.solving.sites import any_array
from gpu_perc.solving.wires import nearest_contacts, nearest_junctions, wires_of

_JOINT = 1e-6  # how far two segments of a wire may be apart, over the box's side


def place(
    start: ArrayLike,
    end: ArrayLike,
    *,
    box: ArrayLike,
    diameter: ArrayLike,
    tunnelling: float,
    cutoff: float | None,
    wire: float,
    junction: float,
    contact: float | None,
    periodic: bool,
    id: ArrayLike | None,
) -> tuple[Placed, Floats, float]:
    """The objects in a box whose sides are near 1, the user's corners, and the unit of length."""
    starts, ends = _points(start, "start"), _points(end, "end")
    if starts.shape != ends.shape:
        raise InputError(f"start has the shape {starts.shape}, and end {ends.shape}. Match them.")
    corners, radii = _corners(box, starts.shape[1]), _diameters(diameter, len(starts)) / 2
    sides = corners[1] - corners[0]
    unit = 2.0 ** math.frexp(sides.max())[1]
    reach, widest = _tunnelling(tunnelling, cutoff)
    if starts.shape[1] == 3 and len(starts) and not radii.any() and not widest:
        raise InputError("segments in space need a thickness to touch. Give their --diameter.")
    owners = None
    if id is not None:
        order, owners = _by_wires(id, len(starts))
        starts, ends, radii = starts[order], ends[order], radii[order]
        _join(starts, ends, owners, order, sides, periodic)
    centres = (starts + ends) / 2 - corners[0]
    centres = centres % sides % sides if periodic else centres
    parts = centres / unit, (ends - starts) / (2 * unit), radii / unit, sides / unit
    capsules = Capsules(*parts, periodic, widest / unit)
    placed = _touching(capsules, owners)
    resistance = _amount(junction, "--junction")
    if not resistance or (periodic and contact is not None):
        raise InputError("--junction must be above 0, and --periodic has no bars for --contact.")
    of_a_contact = resistance if contact is None else _amount(contact, "--contact")
    g = np.exp(placed.junctions.gaps.clip(0) * (reach and -2 * unit / reach)) / resistance
    at_bars = np.full(len(placed.contacts.bars), 1 / of_a_contact if of_a_contact else math.inf)
    return replace(placed, g=np.r_[g, at_bars], wire=_amount(wire, "--wire") * unit), corners, unit


def _touching(capsules: Capsules, owners: Ints | None) -> Placed:
    """They have no values yet. A segment that lies wholly outside the box touches nothing."""
    reach = np.abs(capsules.arms) + capsules.radii[:, None]
    beyond = np.abs(capsules.centres - capsules.box / 2) > reach + capsules.box / 2
    is_outside = np.asarray(beyond.any(axis=1))
    if len(capsules) and is_outside.all():
        raise InputError("no object lies in the --box. Give it in the unit of the coordinates.")
    junctions, contacts = junctions_of(capsules), capsules.contacts()
    joined, held = ~is_outside[junctions.pairs].any(axis=0), ~is_outside[contacts.objects]
    if wires := None if owners is None else wires_of(capsules, owners):
        joined &= nearest_junctions(capsules, wires, junctions)
        held &= nearest_contacts(capsules, wires, contacts)
    if not joined.all():
        junctions = Junctions(
            junctions.pairs[:, joined], junctions.along[:, joined], junctions.gaps[joined]
        )
    contacts = Contacts(contacts.bars[held], contacts.objects[held], contacts.along[held])
    return Placed(capsules, junctions, contacts, np.zeros(0), 0, wires)


def _finite(given: object, name: str) -> Floats:
    array = np.array(on_the_host(as_array(given, name)), float)
    if not (is_finite := np.isfinite(array)).all():
        index = np.argwhere(~is_finite)[0].tolist()
        raise InputError(f"{name}{index or ''} is {array[*index]}. Give a finite number.")
    return array


def _points(given: object, name: str) -> Floats:
    points = _finite(given, name)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(
            f"{name} must have the shape (n, 2) or (n, 3), with a row for each segment; not "
            f"{points.shape}."
        )
    return points


def _corners(box: object, dimension: int) -> Floats:
    given = _finite(box, "box")
    if given.shape in ((), (1,), (dimension,)):
        given = np.array([np.zeros(dimension), np.resize(given, dimension)])
    if given.shape != (2, dimension) or (given[1] <= given[0]).any():
        raise InputError(
            f"--box must be a side above 0, {dimension} such sides, or the lower and the upper "
            f"corner, each with {dimension} coordinates."
        )
    return given


def _diameters(given: object, count: int) -> Floats:
    diameters = _finite(given, "diameter")
    if diameters.shape not in ((), (count,)) or (diameters < 0).any():
        raise InputError(f"--diameter must be one number from 0 on, or {count:,} of them.")
    return np.broadcast_to(diameters, count)


def _amount(given: object, name: str) -> float:
    if (number := real_number(given, name)) < 0:
        raise InputError(f"{name} must not be negative, and is {number:g}.")
    return number


def _tunnelling(tunnelling: object, cutoff: object) -> tuple[float, float]:
    reach = _amount(tunnelling, "--tunnelling")
    widest = CUTOFF_IN_LENGTHS * reach if cutoff is None else _amount(cutoff, "--cutoff")
    if widest > MOST_CUTOFF_IN_LENGTHS * reach > 0:
        raise InputError(f"--cutoff may be up to {MOST_CUTOFF_IN_LENGTHS} times --tunnelling.")
    return reach, widest


def _by_wires(given: Any, count: int) -> tuple[Ints, Ints]:
    """An order of the segments in which those of a wire follow each other, and then their wires."""
    ids = any_array(given)
    ids = ids.astype(str) if ids.dtype == object else ids
    if ids.shape != (count,) or (ids != ids).any():
        raise InputError(f"id must have an entry for each of the {count:,} segments.")
    owners = np.unique(ids, return_inverse=True)[1]
    order = np.argsort(owners, kind="stable")
    return order, owners[order]


def _join(
    starts: Floats, ends: Floats, owners: Ints, order: Ints, sides: Floats, periodic: bool
) -> None:
    """Moves each further segment's start exactly to the end of the one before."""
    later = 1 + np.flatnonzero(np.diff(owners) == 0)
    gaps = ends[later - 1] - starts[later]
    gaps -= periodic * np.rint(gaps / sides) * sides
    for k in later[np.abs(gaps).max(axis=1) > _JOINT * sides.max()][:1]:
        raise InputError(
            f"segment {order[k]} does not start where segment {order[k - 1]} ends, which comes "
            "before it with the same id (both are counted from 0). List a wire's segments from "
            "one of its ends to the other, and give each branch an id of its own."
        )
    starts[later] += gaps
