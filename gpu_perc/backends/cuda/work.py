"""A batch that lies on a GPU, with the plan that reduces it and the room for its results."""

from typing import Any

import numpy as np

from gpu_perc.arrays import Ints
from gpu_perc.backends.base import Plan
from gpu_perc.backends.batches import Batch, Results
from gpu_perc.backends.cuda.gpu import Gpu


class Work:
    def __init__(self, gpu: Gpu, plan: Plan, batch: Batch, out: Results) -> None:
        self.gpu, self.plan, self.batch, self.out = gpu, plan, batch, out
        self._packed = gpu.packed(batch, plan.dispatch).to_run(plan, out)

    def launch(
        self, blocks: int | tuple[int, int], *arguments: Any, prefix: str = "", **options: Any
    ) -> None:
        """The dispatch entry's kernel."""
        name = prefix + self.plan.dispatch.kernel
        self.gpu.launch(name, blocks, self._packed.struct, *arguments, **options)

    def fetched(self, samples: Ints) -> Batch:
        """A copy of these samples on the host."""
        runs = np.split(samples, np.flatnonzero(np.diff(samples) != 1) + 1)

        def fetch(array: Any) -> Any:
            parts = [self.gpu.cupy.ascontiguousarray(array[x[0] : x[-1] + 1]) for x in runs]
            self.gpu.wait()
            return np.concatenate([part.get() for part in parts])

        return self.batch.with_each_array(fetch)
