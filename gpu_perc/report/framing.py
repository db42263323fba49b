"""A user's own choice of figures, and of their title, limits and scales."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, NullLocator, ScalarFormatter

from gpu_perc.errors import InputError
from gpu_perc.options.parsing import choice, items, real_number
from gpu_perc.report import frames

Limits = tuple[float | None, float | None]


def _limits(given: object, name: str) -> Limits | None:
    if given is None:
        return None
    parts = re.split("[,:]", given.strip("[]() ")) if isinstance(given, str) else items(given, name)
    ends = [None if str(x).strip() in ("", "None") else real_number(x, name) for x in parts]
    if len(ends) != 2 or (ends[0] is not None and ends[0] == ends[1]):
        raise InputError(f"{name} takes two different numbers, as in 0.1,10; not {given}.")
    return ends[0], ends[1]


@dataclass(frozen=True)
class Frame:
    only: tuple[str, ...]
    title: str | None
    scales: dict[str, str | None]  # by the axis
    limits: dict[str, Limits | None]

    @classmethod
    def parse(cls, only: object = None, title: object = None, **given: Any) -> "Frame":
        scales = {
            axis: (x := given.get(f"{axis}scale"))
            and choice(x, f"--{axis}scale", ("linear", "log"))
            for axis in "xy"
        }
        limits = {axis: _limits(given.get(f"{axis}lim"), f"--{axis}lim") for axis in "xy"}
        names = () if only is None else tuple(map(str, items(only, "--only")))
        return cls(names, None if title is None else str(title), scales, limits)

    def chosen(self, names: list[str]) -> list[str]:
        """A whole name picks one figure, and its beginning all that begin so."""
        picked = []
        for start in self.only:
            own = [start] if start in names else [x for x in names if x.startswith(start)]
            if not own:
                raise InputError(
                    f"these runs have no figure {start}. Choose from: {', '.join(names)}."
                )
            picked += own
        return [name for name in names if name in picked or not self.only]

    def around(self, panel: Callable[[Axes], None]) -> Callable[[Axes], None]:
        def framed(axes: Axes) -> None:
            panel(axes)
            if self.title is not None and (legend := axes.get_legend()):
                legend.set_title(frames.own_title(self.title))
            for axis in "xy":
                self._set(axes, axis)

        return framed

    def _set(self, axes: Axes, name: str) -> None:
        scale, limits, axis = self.scales[name], self.limits[name], getattr(axes, f"{name}axis")
        if not scale and not limits:
            return
        is_log = (scale or axis.get_scale()) == "log"
        if is_log and any(x is not None and x <= 0 for x in limits or ()):
            raise InputError(
                f"--{name}lim must lie above 0 on a logarithmic axis. Raise it, add --{name}scale "
                "linear, or pick other figures with --only."
            )
        if scale and scale != axis.get_scale():
            if is_log and not axis.get_data_interval()[1] > 0:
                raise InputError(
                    f"--{name}scale log needs values above 0. Pick figures with --only."
                )
            axes.set(**{f"{name}scale": scale})
            axes.autoscale(axis=name)  # type: ignore[arg-type]
        if limits:
            axes.set(**{f"{name}lim": limits})
        if is_log:
            frames.plain_log_ticks(axis)
        else:
            axis.set(
                major_locator=AutoLocator(),
                minor_locator=NullLocator(),
                major_formatter=ScalarFormatter(),
            )
