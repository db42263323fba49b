"""A model or a scan in words, for a figure."""

from typing import Any

from gpu_perc.errors import InputError
from gpu_perc.model.base import BuiltIn, Model
from gpu_perc.model.choosing import models_from_options, options_from_name, options_of
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.film import FILMS
from gpu_perc.model.parameters import Curve
from gpu_perc.report.layout import as_label

_NUMBERS = {
    "aspect": "aspect {}",
    "angles": "angles {}",
    "probabilities": "probabilities {}",
    "p": "$p$ = {}",
    "density": "density {}",
    "wire": "wire resistance {}",
    "spread": "spread {}",
    "alignment": "alignment {}",
}


def _number(x: float) -> str:
    mantissa, _, power = f"{x:g}".partition("e")
    factor = "" if mantissa == "1" else rf"{mantissa}\times"
    return f"${factor}10^{{{int(power)}}}$" if power else mantissa


def _law(law: Disorder, scanned: str) -> str:
    numbers = list(map(_number, law.parameters))
    if law.kind == "binary":
        words = f"conductances {numbers[0]} and {numbers[1]}"
        if law.has_perfect:
            words = (
                " and ".join("perfect" if x == "inf" else "normal" for x in numbers[:2])
                + " conductors"
            )
        words = "two conductances" if scanned == "contrast" else words
        return words if scanned == "share" else f"{words}, share of the first {numbers[2]}"
    words, details = {
        "uniform": ("uniform conductances", " from {} to {}"),
        "lognormal": ("log-normal conductances", " of width {}"),
        "powerlaw": ("power-law conductances", r" with $\alpha$ = {}"),
    }[law.kind]
    return words if scanned in ("width", "alpha") else words + details.format(*numbers)


def _setting(model: Model, options: dict[str, Any]) -> str:
    if model.kind in FILMS:
        return f"Random {model.kind}"
    if "lattice" not in options and model.kind == "triangle":
        return "Anisotropic triangle"
    lattice = as_label(options.get("lattice", "square"))
    plates = "between plates" if model.dimension == 3 else "between bars"
    where = {"triangle": "in a triangle", "torus": "on a torus", "rectangle": plates}[model.kind]
    name = lattice if lattice in ("bcc", "fcc") or "-" in lattice else lattice.capitalize()
    return f"{name} lattice {where}"


def title_of(subject: Model | Curve) -> str:
    """A scan's leaves out what it scans."""
    model, scanned = subject, ""
    if isinstance(subject, Curve):
        model, scanned = subject.models[0], subject.parameter.name
    if not isinstance(model, BuiltIn):  # a user has named it
        return as_label(subject.name if isinstance(subject, Curve) else subject)
    options = options_of(model)
    words = [_setting(model, options), *["random sites"] * model.of_sites]
    if options.get("p") == "1" and scanned != "p":
        del options["p"], words[1:]
    if scanned[1:].isdigit():  # one of the probabilities
        own = options.get("probabilities", "").split(",")
        options["probabilities"] = ",".join(
            f"$p_{k}$" if f"p{k}" == scanned else x for k, x in enumerate(own, 1)
        )
    shown = {name: x for name, x in options.items() if name != scanned}
    words += [
        text.format(shown[x].replace(",", ", ")) for x, text in _NUMBERS.items() if x in shown
    ]
    words += ["free corner bonds"] * ("free_corner_bonds" in options)
    if model.disorder != Disorder():
        words += ["sites with"] * ("disorder_on" in options) + [_law(model.disorder, scanned)]
    return ", ".join(words).replace("sites with,", "sites with")


def label_of(model: Model) -> str:
    """Beside other models. A name that is made of words stays."""
    return (
        title_of(model)
        if isinstance(model, BuiltIn) and {*str(model)} & {*":="}
        else as_label(model)
    )


def label_named(name: str, as_a_title: bool = False) -> str:
    """For a model of which a table has only the name."""
    try:
        (model,) = models_from_options(**options_from_name(name))
    except InputError:  # a user's function or lattice
        return as_label(name)
    return title_of(model) if as_a_title else label_of(model)
