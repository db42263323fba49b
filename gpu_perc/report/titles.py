"""A model or a scan in words, for a figure."""

import re

from gpu_perc.model.base import Model
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.parameters import Curve
from gpu_perc.report.layout import as_label


def title_of(subject: Model | Curve | str) -> str:
    """That of a scan leaves out what it scans. What a user has named keeps its name."""
    if isinstance(subject, Curve):
        model = subject.models[0]
        if isinstance(model, BuiltIn):
            return _visible(model.title(subject.parameter.name))
        return as_label(subject.name)
    return _visible(subject.title()) if isinstance(subject, BuiltIn) else as_label(subject)


def _visible(title: str) -> str:
    """A legend leaves out what begins with an underscore, as the name of a user's cell may."""
    return re.sub("^_", " _", title)


def label_of(model: Model | str) -> str:
    """For a legend with other models. A name that is made of plain words stays."""
    return title_of(model) if {*str(model)} & {*":="} else as_label(model)
