"""The types of arrays, and what is the same for NumPy's and CuPy's."""

import contextlib
import functools
import sys
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gpu_perc.errors import InputError

# An array of any type. One of CuPy has the same methods as one of NumPy, and is typed like it.
Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint32]
Indices: TypeAlias = NDArray[np.uint64]
Value = TypeVar("Value")


def is_on_a_gpu(array: object) -> bool:
    return type(array).__module__.split(".")[0] == "cupy"


def module_of(array: object) -> Any:
    return sys.modules["cupy"] if is_on_a_gpu(array) else np


def on_its_device(array: Any) -> Any:
    """A context in which new arrays are made where this one is."""
    return array.device if is_on_a_gpu(array) else contextlib.nullcontext()


def on_the_host(array: Any) -> Any:
    return array.get() if is_on_a_gpu(array) else array


def address_of(array: Any) -> int:
    return int(array.data.ptr if is_on_a_gpu(array) else array.ctypes.data)


def as_doubles(array: Any) -> Any:
    if is_on_a_gpu(array) and array.dtype == np.float32:
        return _widening()(array)
    return array.astype(float, copy=False)


@functools.cache
def _widening() -> Any:
    """CuPy's own conversion turns a subnormal number into 0."""
    code = 'asm("cvt.f64.f32 %0, %1;" : "=d"(y) : "f"(x))'
    return sys.modules["cupy"].ElementwiseKernel("float32 x", "float64 y", code, "widened")


def present(value: Value | None) -> Value:
    """A result that may be None in general, where it is known to be there."""
    assert value is not None
    return value


def sums_by(groups: Ints | Words, values: Floats, count: int = 0) -> Floats:
    """The sum of the values of each group, for at least so many groups."""
    return np.asarray(np.bincount(groups, values, count), float)


def one_sample(array: Any) -> Any:
    """The first of a stack's results. A number on the host becomes a float."""
    return float(array[0]) if array.ndim == 1 and not is_on_a_gpu(array) else array[0]


def _unmasked(given: Any) -> Any:
    """NumPy drops the masks of the arrays in a list."""
    if isinstance(given, list | tuple):
        return [_unmasked(each) for each in given]
    return np.ma.filled(given, 0) if np.ma.isMaskedArray(given) else given


def check_real(dtype: Any, name: str) -> None:
    if dtype.kind == "c":
        raise InputError(
            f"{name} is complex. Complex conductances, as of an alternating current, are not "
            "offered."
        )
    if dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {dtype}. Convert it to numbers.")


def from_pandas(given: Any) -> Any:
    """NumPy takes nullable columns for objects. A missing entry becomes NaN. The rest stays."""
    if type(given).__module__.partition(".")[0] != "pandas" or not hasattr(given, "isna"):
        return given
    dtypes = list(given.dtypes) if given.ndim == 2 else [given.dtype]
    if not dtypes or any(each.kind not in "biuf" for each in dtypes):
        return given
    if np.any(given.isna()):
        return given.to_numpy(float, na_value=np.nan)
    return given.to_numpy(np.result_type(*(getattr(x, "numpy_dtype", x.type) for x in dtypes)))


def as_array(given: Any, name: str) -> Array:
    """A CuPy array as it is, and the rest as a NumPy array. A masked entry does not conduct."""
    try:
        if not is_on_a_gpu(given):
            given = np.asarray(_unmasked(from_pandas(given)))
    except ValueError:
        raise InputError(f"{name} is ragged. Give one array, or networks of one size.") from None
    check_real(given.dtype, name)
    return cast(Array, given)
