"""The back end runs on the substitute, so it can use no name or argument that the substitute lacks.

These tests show that the substitute has none that the installed CuPy lacks.
"""

import inspect
import re
from pathlib import Path

import pytest

from standin.machine import Machine
from standin.substitute import Namespace, cupy_on

_PROTOCOLS = ("__init__", "__call__", "__enter__", "__exit__", "__len__", "__getitem__")


def real_parameters(real, owner):
    """Compiled functions and classes have their signature in the docstring."""
    for each in (real, owner):
        if found := re.findall(r"^\s*[\w.]+\((.*?)\)(?: ->.*)?$", each.__doc__ or "", re.M):
            fullest = max(found[:2], key=len)
            names = re.findall(r"(?:^|, )(?:[\w.]+ )*\**(\w+)(?=[=:,]|$)", fullest)
            return [name for name in names if name != "self"]
    return [name for name in inspect.signature(real).parameters if name != "self"]


def differences(fake, real, path="cupy"):
    for name, member in vars(fake).items():
        if name.startswith("_") and name not in _PROTOCOLS:
            continue
        if not hasattr(real, name):
            yield f"{path}.{name}"
        elif isinstance(member, Namespace | type):
            yield from differences(member, getattr(real, name), f"{path}.{name}")
        elif callable(member) and name not in _PROTOCOLS[2:]:
            ours = [p for p in inspect.signature(member).parameters.values() if p.name != "self"]
            theirs = (
                real_parameters(getattr(real, name), real if name == "__init__" else member)
                if ours
                else []
            )
            for position, parameter in enumerate(ours):
                allowed = (
                    theirs if parameter.kind == parameter.KEYWORD_ONLY else theirs[position:][:1]
                )
                if parameter.name not in allowed:
                    yield f"{path}.{name}({parameter.name})"


@pytest.fixture
def cupy(nvrtc):
    import cupy

    return cupy


def test_every_name_and_argument_is_in_the_real_cupy(cupy, tmp_path):
    assert list(differences(cupy_on(Machine(tmp_path)), cupy)) == []


def test_a_drift_would_be_seen(cupy, tmp_path):
    fake = cupy_on(Machine(tmp_path))
    fake.zeros, fake.cuda.runtime.getCards = lambda shape, kind: None, lambda: 1
    assert list(differences(fake, cupy)) == ["cupy.zeros(kind)", "cupy.cuda.runtime.getCards"]


def test_the_device_properties_are_cupys(cupy, tmp_path):
    """The real ones need a driver, but the module that builds them holds their names."""
    module = Path(inspect.getfile(cupy.cuda.runtime.CUDARuntimeError)).read_bytes()
    for key in cupy_on(Machine(tmp_path)).cuda.runtime.getDeviceProperties(0):
        assert key.encode() in module
    assert cupy.cuda.runtime.CUDARuntimeError(35).status == 35
