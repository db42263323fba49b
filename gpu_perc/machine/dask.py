"""The connection to a Dask cluster."""

import contextlib
from collections.abc import Iterator
from typing import Any

from gpu_perc.errors import BackendError, InputError

CONNECT_SECONDS = 10


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BackendError(
            "--scheduler needs Dask. Run `pip install '.[dask]'` in the source folder."
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BackendError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None


@contextlib.contextmanager
def connected(client: object) -> Iterator[Any]:
    """Gives a distributed.Client or None as it is. For an address it opens one, and closes it."""
    if isinstance(client, str):
        with contextlib.closing(connect(client)) as own:
            yield own
    elif client is None or hasattr(client, "get_executor"):
        yield client
    else:
        raise InputError("--scheduler takes a distributed.Client, or the address of a scheduler.")


def lost(error: BaseException) -> BackendError:
    return BackendError(
        f"the cluster failed ({type(error).__name__}: {error}). Check the scheduler's and the "
        "workers' logs, then run the same command again."
    )
