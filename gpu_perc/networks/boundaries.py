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
    def plain(cls, samples: int, terminals: int = 2) -> "BoundaryConditions":
        """The source is at 1 and the sink at 0, and any others float."""
        order = np.arange(terminals)
        return cls.of(order < 2, np.tile(order == 0, (samples, 1, 1)))

    @property
    def held(self) -> Bools:
        """Whether each terminal is held, in their own order."""
        return np.argsort(self.roles) >= self.free

    @property
    def by_terminal(self) -> Floats:
        """The values, with the terminals in their own order."""
        return np.asarray(self.values[..., np.argsort(self.roles)])

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def with_values(self, values: Any) -> "BoundaryConditions":
        return replace(self, values=values)
