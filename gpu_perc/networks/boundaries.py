"""A boundary condition holds each terminal at a potential, or feeds it a current."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_perc.arrays import Bools, Floats, Words


@dataclass(frozen=True)
class BoundaryConditions:
    """The conditions of a stack, of which each gives fields. A terminal that floats is fed 0."""

    roles: Words  # the numbers of the terminals, first those that are fed
    free: int  # how many those are
    values: Any  # (samples, boundary conditions, terminals), in the order of the roles

    @classmethod
    def of(cls, held: Bools, values: Floats) -> "BoundaryConditions":
        """Both have the terminals in their own order."""
        roles = np.argsort(held, kind="stable").astype(np.uint32)
        return cls(roles, int(np.sum(~held)), np.ascontiguousarray(values[..., roles], float))

    @classmethod
    def plain(cls, samples: int) -> "BoundaryConditions":
        """The source is at 1, and the sink at 0."""
        return cls.of(np.ones(2, bool), np.tile([1.0, 0.0], (samples, 1, 1)))

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def with_values(self, values: Any) -> "BoundaryConditions":
        return replace(self, values=values)
