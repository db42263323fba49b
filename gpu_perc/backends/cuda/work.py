"""A lot that lies on a card, with the plan that reduces it and the room for its results."""

from typing import Any

import numpy as np

from gpu_perc.arrays import Ints
from gpu_perc.backends.base import Plan
from gpu_perc.backends.cuda.card import Card
from gpu_perc.backends.lots import Lot, Results


class Work:
    def __init__(self, card: Card, plan: Plan, lot: Lot, out: Results) -> None:
        self.card, self.plan, self.lot, self.out = card, plan, lot, out
        self._packed = card.packed(lot, plan.route).to_run(plan, out)

    def launch(
        self, blocks: int | tuple[int, int], *arguments: Any, prefix: str = "", **options: Any
    ) -> None:
        """The route's kernel."""
        name = prefix + self.plan.route.kernel
        self.card.launch(name, blocks, self._packed.struct, *arguments, **options)

    def fetched(self, samples: Ints) -> Lot:
        """On the host."""
        runs = np.split(samples, np.flatnonzero(np.diff(samples) != 1) + 1)

        def fetch(array: Any) -> Any:
            parts = [self.card.cupy.ascontiguousarray(array[x[0] : x[-1] + 1]) for x in runs]
            self.card.wait()
            return np.concatenate([part.get() for part in parts])

        return self.lot.with_each_array(fetch)
