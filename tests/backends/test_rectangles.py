"""The contract of every back end for rectangles, random sites, and a user's own rectangles."""

import functools
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import gpu_perc
from gpu_perc import InputError, backends, conductance
from gpu_perc.backends.base import Stop
from gpu_perc.backends.cuda import reduced
from gpu_perc.backends.numpy import draw

import oracle
from support import DATA, assert_same_groups, assert_samples, stream, stream_in

COUNT = 24


@functools.cache
def specified(samples, height):
    each = (oracle.Format2(samples, 2**32 + n, height) for n in range(COUNT))
    if height:
        return np.array([[oracle.between_bars(*sample.rectangle())] for sample in each])
    return np.array([oracle.kirchhoff(sample.triangle()) for sample in each])


@pytest.mark.parametrize("reduction", ["dense", "sparse"])
@pytest.mark.parametrize(
    ("height", "options"),
    [
        (1, {"size": 1}),
        (4, {"size": 4, "rng": "threefry", "p": "threshold", "disorder": "binary:0.01:3:0.3"}),
        (1, {"size": 3, "aspect": 3, "dilution": "site", "p": 0.8}),
        (
            6,
            {
                "size": 3,
                "aspect": "1/2",
                "dilution": "site",
                "p": "threshold",
                "disorder": "binary:1:5",
            },
        ),
        (0, {"size": 2, "condition": "AB"}),
        (0, {"size": 4, "lattice": "square", "rng": "threefry"}),
        (0, {"size": 5, "condition": "CA", "disorder": "binary:1:5"}),
        (0, {"size": 6, "condition": "BC", "lattice": "square"}),
    ],
)
def test_samples_are_those_that_the_format_specifies(backend, height, options, reduction):
    kind = {"shape": "rectangle"} if height else {"dilution": "site"}
    samples = stream(**options, **kind, reduction=reduction)
    assert_samples(backend, samples, 2**32, specified(samples, height))


@functools.cache
def solved(samples):
    networks = draw(samples, 0, 8, Stop()).networks()
    if samples.model.shape == "triangle":
        return np.array(list(map(oracle.kirchhoff, networks)))
    bonds = ((g[0], g[1, 1:, :-1]) for g in networks)
    return np.array([[oracle.between_bars(*each)] for each in bonds])


@pytest.mark.parametrize(
    "options",
    [
        {"size": 62, "shape": "rectangle", "disorder": "lognormal:2"},
        {"size": 30, "shape": "rectangle", "dilution": "site", "aspect": 0.3},
        {"size": 93, "shape": "rectangle", "aspect": 3, "p": 0.55, "reduction": "sparse"},
        {"size": 90, "dilution": "site", "condition": "AB"},
    ],
)
def test_large_samples_obey_kirchhoff(backend, options):
    assert_samples(backend, stream(**options), 0, solved(stream(**options)))


def test_the_seeds_of_a_format_2_file_keep_their_meaning(backend):
    for _, rows in pd.read_csv(DATA / "pinned-format-2.csv").groupby("seed"):
        held = stream_in(rows)
        again = gpu_perc.sweep(
            **held.model.options,
            **{"sizes": held.size, "samples": 60, "seed": held.seed, "rng": held.rng},
            condition=held.condition,
            group_size=60,
            backend=backend.name,
        )
        assert_same_groups(again, gpu_perc.read_results(rows))


def test_the_gpu_reduces_rectangles_alone_and_rounds_like_the_host(gpu, compiled):
    options = {"shape": "rectangle", "sizes": [4, 20], "samples": 30, "seed": 1, "backend": "cuda"}
    tables = [
        gpu_perc.sweep(**options, disorder="uniform", reduce_on=x) for x in backends.REDUCE_ON[:1]
    ]
    assert (reduced["card"], reduced["host"]) == (60, 0)
    assert gpu_perc.sweep(**options, disorder="uniform", reduce_on="host").equals(tables[0])


@pytest.mark.parametrize(
    ("shape", "p"), [((1, 1), 0.6), ((2, 5), 0.6), ((7, 1), 0.9), ((33, 40), 0.62), ((12, 9), 1)]
)
@pytest.mark.slow_on_a_gpu
def test_own_images_and_bonds_obey_kirchhoff(backend, shape, p):
    rng, options = np.random.default_rng(1), {"backend": backend.name}
    options |= {"reduce_on": "card"} if backend.name == "cuda" else {}
    images = rng.lognormal(0, 2, (5, *shape)) * (rng.random((5, *shape)) < p)
    bonds = [oracle.bonds_of_image(image) for image in images]
    expected = [oracle.between_bars(*each) for each in bonds]
    along, across = map(np.array, zip(*bonds, strict=True))
    for found in (
        conductance(images, **options),
        conductance(images.swapaxes(1, 2), axis=1, **options),
        conductance(along=along, across=across, **options),
        conductance(along=along.swapaxes(1, 2), across=across.swapaxes(1, 2), axis=1, **options),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=0)


@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=st.integers(0, 3))
)
def test_any_small_image_is_exact(image):
    for each in (image, image > 0, 1e-200 * image):
        expected = (
            oracle.between_bars(*oracle.bonds_of_image(each / (each.max() or 1))) * each.max()
        )
        assert conductance(each) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.slow_on_a_gpu
def test_cupy_rectangles_stay_on_their_gpu(emulated):
    machine, cupy = emulated(), sys.modules["cupy"]
    images = np.random.default_rng(1).random((3, 20, 24)) < 0.65
    along, across = oracle.bonds_of_image(images[0])
    found = (
        conductance(cupy.asarray(images), axis=1),
        conductance(along=cupy.asarray(along), across=cupy.asarray(across)),
    )
    assert machine.downloaded < 400  # counters
    np.testing.assert_allclose(
        found[0].get(), conductance(images, axis=1, backend="numpy"), rtol=1e-10
    )
    assert found[1].get() == pytest.approx(oracle.between_bars(along, across), rel=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either images"),
        ({"along": np.ones((2, 2))}, "both along= and across="),
        ({"images": np.ones(3)}, "must have the shape"),
        ({"images": np.ones((0, 3))}, "from 1 to"),
        ({"images": np.broadcast_to(1, (2, 20000))}, "limit of 16,384"),
        ({"images": [[1, np.nan]]}, "is nan"),
        ({"images": [[1, -2]]}, "not negative"),
        ({"images": [["a"]]}, "real numbers"),
        ({"images": [[1]], "axis": 2}, "axis must be"),
        ({"along": np.ones((3, 3)), "across": np.ones((3, 2))}, "2 by 2"),
    ],
)
def test_bad_rectangles_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        conductance(**arguments)
