"""Chooses who draws a sweep's samples: the threads of this process, or a Dask cluster."""

from gpu_perc import backends
from gpu_perc.backends import settled_name
from gpu_perc.errors import InputError
from gpu_perc.machine import thread_count
from gpu_perc.options import MachineOptions
from gpu_perc.sweeping.beside import GpuAndHost
from gpu_perc.sweeping.cluster import Cluster
from gpu_perc.sweeping.request import Request
from gpu_perc.sweeping.workers import Threads, Workers


def workers_for(
    request: Request, options: MachineOptions, client: object, is_watched: bool
) -> Workers:
    """A sweep that `is_watched` tells its observer of the back end, and needs no warning."""
    threads, device = options["threads"], options["device"]
    backend, reduce_on = settled_name(options["backend"], device, options["reduce_on"])
    if client is not None and (threads is not None or device is not None):
        raise InputError(
            "on a cluster the workers set their own threads and GPUs. Leave out --threads and "
            "--device, and start each worker with --nthreads and CUDA_VISIBLE_DEVICES."
        )
    if client is not None:
        return Cluster(client, backend, reduce_on)
    chosen = backends.choose(backend, device, reduce_on, thread_count(threads), request.job)
    if not is_watched:
        chosen.warn_of_failure()
    return on_this_machine(chosen, thread_count(threads))


def on_this_machine(chosen: backends.Choice, threads: int) -> Workers:
    if helper := chosen.backend.helper:
        return GpuAndHost(chosen.backend, helper, threads, chosen.description)
    return Threads(chosen.backend, threads, chosen.description)
