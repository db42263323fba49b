"""A user's own periodic images and volumes."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_perc

import oracle
import oracle_boxes


def image(shape, share, width=1, seed=1):
    rng = np.random.default_rng(seed)
    return rng.lognormal(0, width, shape) * (rng.random(shape) < share)


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 2), (5, 6), (1, 2, 3), (3, 3, 3)])
def test_the_tensor_obeys_kirchhoffs_laws(backend, shape):
    images = [image(shape, *each) for each in ((1, 1), (0.7, 1), (0.6, 8, 2), (0, 1))]
    found = gpu_perc.conductance(
        images, periodic=True, volume=len(shape) == 3, backend=backend.name
    )
    for each, tensor in zip(images, found, strict=True):
        s = oracle_boxes.dissipation(oracle_boxes.bonds_of_image(each), len(shape))
        expected = s * np.outer(shape, shape) / np.prod(shape)
        np.testing.assert_allclose(tensor, expected, atol=1e-10 * expected.max())


@pytest.mark.parametrize(("shape", "share"), [((40, 33), 0.63), ((3, 50), 0.9), ((9, 12, 10), 0.4)])
def test_dead_ends_and_chains_leave_the_tensor_as_it_is(backend, shape, share):
    images = [image(shape, share, 3, seed) for seed in range(3)]
    options = {"periodic": True, "volume": len(shape) == 3}
    found, numpy = (
        gpu_perc.conductance(images, backend=name, **options) for name in (backend.name, "numpy")
    )
    assert numpy.any()
    for tensor, expected in zip(found, numpy, strict=True):
        np.testing.assert_allclose(tensor, expected, atol=1e-11 * expected.max())


@pytest.mark.parametrize("shape", [(1, 3), (2, 2), (24, 17), (6, 7, 8)])
def test_periodic_fields_obey_ohms_and_kirchhoffs_laws(backend, shape):
    pixels, options = image(shape, 0.75), {"periodic": True, "volume": len(shape) == 3}
    for axis in range(len(shape)):
        found = gpu_perc.solve(pixels, axis=axis, fields=True, backend=backend.name, **options)
        v = found.potential
        balance = sum(np.diff(current, axis=k) for k, current in enumerate(found.current))
        assert np.abs(balance).max() < 1e-12
        for k, current in enumerate(found.current):
            other, last = np.roll(pixels, -1, k), np.indices(shape)[k] == shape[k] - 1
            g = 2 * pixels * other / (pixels + other + 1e-300)
            drop = np.nan_to_num(v - np.roll(v, -1, k) + last * (k == axis))
            np.testing.assert_allclose(np.delete(current, 0, k), g * drop, atol=1e-11)
            through = found.tensor[k, axis] * np.prod(shape) / shape[k] / shape[axis]
            assert current.take(0, k).sum() == pytest.approx(through, abs=1e-11)
        numpy = gpu_perc.solve(pixels, axis=axis, fields=True, backend="numpy", **options)
        np.testing.assert_allclose(v, numpy.potential, atol=1e-10)


@pytest.mark.parametrize("contrast", [1e9, 1e18, 1e20])
def test_periodic_currents_are_exact_at_any_contrast(backend, contrast):
    options = {"periodic": True, "axis": 1, "fields": True, "backend": backend.name}
    chain = gpu_perc.solve([[1, contrast, contrast]], **options)
    np.testing.assert_allclose(chain.current[1], 1 / (1 + 2 / contrast), rtol=1e-12)
    for seed, shape in enumerate([(3, 5), (4, 4), (5, 4), (2, 3, 3)] * 2):
        powers = np.random.default_rng(seed).random(shape)
        pixels = contrast ** (powers if seed < 4 else powers.round())
        found = gpu_perc.solve(pixels, volume=len(shape) == 3, **options)
        onward = [np.delete(each, 0, k).ravel() for k, each in enumerate(found.current)]
        expected = oracle_boxes.currents(oracle_boxes.bonds_of_image(pixels), len(shape), 1)
        assert np.abs(np.ravel(onward, "F") - expected).max() < 1e-11 * found.conductance


def test_a_laminate_has_its_arithmetic_and_its_harmonic_mean(backend):
    layers = np.array([1, 1e9, 3, 1e-9, 5])
    means = 1 / np.mean(1 / layers), layers.mean(), layers.mean()
    volume = np.broadcast_to(layers[:, None, None], (5, 4, 3))
    options = {"backend": backend.name, "volume": True, "pixel_size": (1, 2, 7)}
    tensor = gpu_perc.conductance(volume, periodic=True, **options)
    np.testing.assert_allclose(np.diag(tensor), means, rtol=1e-11)
    for axis, length in enumerate((35, 8, 3)):
        g = gpu_perc.conductance(volume, axis=axis, **options)
        assert g * length**2 / (35 * 8 * 3) == pytest.approx(means[axis], rel=1e-11)


@pytest.mark.parametrize("axis", range(3))
def test_a_volume_between_plates_obeys_kirchhoffs_laws(backend, axis):
    pixels = image((4, 5, 6), 0.6)
    g, place, count = pixels.ravel(), np.indices(pixels.shape)[axis].ravel(), pixels.size
    bonds = [(a, b, value) for a, b, w, value in oracle_boxes.bonds_of_image(pixels) if not w.any()]
    for plate, end in enumerate((0, place.max())):
        bonds += [(count + plate, site, 2 * g[site]) for site in np.flatnonzero(place == end)]
    *ends, values = map(np.array, zip(*bonds, strict=True))
    expected = oracle.solved(np.transpose(ends), values, count + 2, [count], [count + 1])
    found = gpu_perc.solve(pixels, volume=True, axis=axis, fields=True, backend=backend.name)
    assert found.conductance == pytest.approx(expected[0], rel=1e-10)
    np.testing.assert_allclose(found.potential.ravel(), expected[1][:count], atol=1e-10)
    assert found.current[axis].take(0, axis).sum() == pytest.approx(found.conductance)


@pytest.mark.slow
def test_the_command_gives_the_same(cli):
    pixels = image((3, 5, 6), 0.8)
    np.save("a.npy", pixels)
    for volume, periodic in itertools.product((False, True), repeat=2):
        flags = " --volume" * volume + " --periodic" * periodic
        out = cli(
            f"solve a.npy{flags} --axis 1 --format csv --fields f.tif --plot f.png --overwrite"
        ).out
        table = pd.read_csv(io.StringIO(out))
        found = gpu_perc.solve(pixels, axis=1, volume=volume, periodic=periodic, fields=True)
        expected = found.tensor[..., 0, 1] if periodic else found.conductance
        np.testing.assert_allclose(table["sigma_01" if periodic else "conductance"], expected)
        np.testing.assert_allclose(tifffile.imread("f.tif", key=0), found.potential[0])


@pytest.mark.slow
def test_a_cupy_array_stays_on_its_gpu(gpu):
    import cupy

    pixels = image((4, 5, 3), 0.8)
    for options in ({"periodic": True}, {"volume": True}):
        found = gpu_perc.solve(cupy.asarray(pixels), fields=True, **options)
        expected = gpu_perc.solve(pixels, fields=True, backend="numpy", **options)
        np.testing.assert_allclose(found.potential.get(), expected.potential, atol=1e-10)
        np.testing.assert_allclose(
            found.current_density.get(), expected.current_density, atol=1e-10
        )
