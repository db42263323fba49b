"""Sends a user's function to the workers of Dask, and checks that it draws the same there."""

import functools
import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from gpu_perc.errors import BackendError, DrawError, InputError
from gpu_perc.model import fingerprint
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.stream import Stream
from gpu_perc.sampling.fingerprinting import with_fingerprint
from gpu_perc.sampling.own_draws import draw

_CACHED = type(functools.cache(int))  # the type of a function with lru_cache


@dataclass(frozen=True)
class Parcel:
    """A pickled function. Dask passes it on as bytes, and only a worker's task unpacks it."""

    pickled: bytes

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        return _unpacked(self.pickled)(*arguments, **parameters)


@functools.lru_cache(maxsize=4)
def _unpacked(pickled: bytes) -> Any:
    """Once for all slices, so that the function keeps what it has cached."""
    return pickle.loads(pickled)


def _with_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def packed(model: OwnFunction) -> Parcel:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            """A cached function is otherwise sent by its name, which a worker cannot look up."""
            if isinstance(thing, _CACHED) and not _is_importable(thing):
                return _with_cache, (thing.__wrapped__, thing.cache_parameters())
            return super().reducer_override(thing)

    try:
        Pickler(data := io.BytesIO()).dump(model.function)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"the function {model.name} cannot be sent to the workers ({error}). Create that "
            "object inside the function, or move the function to a module that they can import."
        ) from None
    return Parcel(data.getvalue())


def _is_importable(thing: Any) -> bool:
    try:
        pickle.dumps(thing)
    except (pickle.PicklingError, AttributeError):
        return False
    return bool(thing.__module__ != "__main__")


def check_on_a_worker(stream: Stream) -> None:
    """The modules and the files that the function reads there may be missing, or differ."""
    if not isinstance(model := stream.model, OwnFunction):
        return
    try:
        draw(replace(stream, seed=0), 0)
    except DrawError as error:
        if isinstance(error.__cause__, ModuleNotFoundError):
            name = error.__cause__.name
            raise BackendError(
                f"{model.name} needs the module {name}, which a worker cannot import. Install it "
                "there, or start the workers with its folder in PYTHONPATH. From Python, "
                f"client.upload_file('{name}.py') sends it."
            ) from None
        return  # the run reports any other failure, with the number of its sample
    if not fingerprint.agree(with_fingerprint(stream, 1).fingerprint, stream.fingerprint):
        raise BackendError(
            f"{model} draws other samples on a worker than here. Give the workers the same "
            "versions of the modules and the files that it reads, and restart them."
        )
