"""Percolation and conduction in random resistor networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpu_perc.errors import (
    BackendError,
    DrawError,
    GpuPercError,
    InputError,
    ResultsNotice,
    WriteError,
)
from gpu_perc.model.measures import Measure, declare_measure
from gpu_perc.networks.lattice import Lattice
from gpu_perc.sweep import sweep

if TYPE_CHECKING:
    from gpu_perc.analysis.averages.by_size import averages
    from gpu_perc.analysis.averages.effective import effective_exponents
    from gpu_perc.analysis.averages.generators import compare_generators
    from gpu_perc.analysis.averages.status import status
    from gpu_perc.analysis.corners import corner_dimensions, three_point_ratio
    from gpu_perc.analysis.exponents import analyze
    from gpu_perc.analysis.joint import joint_conductivity
    from gpu_perc.files.bonds import read_network
    from gpu_perc.files.images import read_image
    from gpu_perc.report.blocks import plot_blocks
    from gpu_perc.report.distribution import plot_distribution
    from gpu_perc.report.fields import plot_fields
    from gpu_perc.report.figures import plot
    from gpu_perc.report.picture import show
    from gpu_perc.report.reproduction import reproduce
    from gpu_perc.solving.blocks import solve_blocks
    from gpu_perc.solving.images import Image
    from gpu_perc.solving.network import Network
    from gpu_perc.solving.rectangles import conductance
    from gpu_perc.solving.solution import Solution
    from gpu_perc.solving.solve import solve
    from gpu_perc.solving.triangles import corner_conductances
    from gpu_perc.sweep.running import Observer
    from gpu_perc.sweep.samples import connected_samples
    from gpu_perc.table.merge import merge
    from gpu_perc.table.reading import read_results

# These bring in pandas, SciPy or Matplotlib, so each is imported at its first use.
_HOMES = {
    "Network": "solving.network",
    "Solution": "solving.solution",
    "solve": "solving.solve",
    "solve_blocks": "solving.blocks",
    "Image": "solving.images",
    "plot_blocks": "report.blocks",
    "read_image": "files.images",
    "read_network": "files.bonds",
    "Observer": "sweep.running",
    "analyze": "analysis.exponents",
    "averages": "analysis.averages.by_size",
    "compare_generators": "analysis.averages.generators",
    "conductance": "solving.rectangles",
    "connected_samples": "sweep.samples",
    "corner_conductances": "solving.triangles",
    "corner_dimensions": "analysis.corners",
    "effective_exponents": "analysis.averages.effective",
    "joint_conductivity": "analysis.joint",
    "merge": "table.merge",
    "plot": "report.figures",
    "plot_fields": "report.fields",
    "plot_distribution": "report.distribution",
    "read_results": "table.reading",
    "reproduce": "report.reproduction",
    "show": "report.picture",
    "status": "analysis.averages.status",
    "three_point_ratio": "analysis.corners",
}

__all__ = [
    "BackendError",
    "DrawError",
    "GpuPercError",
    "Image",
    "InputError",
    "Lattice",
    "Measure",
    "Network",
    "Observer",
    "ResultsNotice",
    "Solution",
    "WriteError",
    "analyze",
    "averages",
    "compare_generators",
    "conductance",
    "connected_samples",
    "corner_conductances",
    "corner_dimensions",
    "declare_measure",
    "effective_exponents",
    "joint_conductivity",
    "merge",
    "plot",
    "plot_blocks",
    "plot_distribution",
    "plot_fields",
    "read_image",
    "read_network",
    "read_results",
    "reproduce",
    "show",
    "solve",
    "solve_blocks",
    "status",
    "sweep",
    "three_point_ratio",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gpu-perc")
    if name not in _HOMES:
        raise AttributeError(f"module 'gpu_perc' has no attribute '{name}'")
    return getattr(import_module(f"gpu_perc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
