"""The numbers that are quoted for porous media, the blocks, and their figures."""

import io
import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import LogNorm
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

import gpu_perc

from support import blobs, on

NUMBERS = "conductivity", "tortuosity", "formation_factor", "conducting", "connected"


def numbers(found):
    return [getattr(found, name) for name in NUMBERS]


@pytest.mark.slow_on_a_gpu
def test_a_straight_channel_beside_an_isolated_pore(backend):
    voxels = np.zeros((5, 4, 3))
    voxels[:, 0, 0] = voxels[2, 2, 2] = 7
    options = {"volume": True, "pixel_size": (1, 2, 3), **on(backend)}
    along, across = (gpu_perc.solve(voxels, axis=axis, **options) for axis in (0, 1))
    voxels[:] = 1  # which must change nothing any more
    assert numbers(along) == pytest.approx([7 / 12, 6 / 5, 12, 6 / 60, 5 / 60])
    assert numbers(across) == [0, np.inf, np.inf, 6 / 60, 0]


@pytest.mark.parametrize("periodic", [False, True])
def test_layers_in_series_have_the_ratio_of_the_two_means(periodic):
    stack = np.array([[[1, 1], [4, 4]], [[0, 0], [0, 0]], [[2, 2], [2, 2]]])
    found = gpu_perc.solve(stack, periodic=periodic)
    np.testing.assert_allclose(found.tortuosity, [2.5 / 1.6, np.inf, 1])
    np.testing.assert_allclose(found.formation_factor, [np.nan, np.inf, 1])
    assert numbers(found[-1]) == pytest.approx([2, 1, 1, 1, 1])


def test_a_graph_has_none_of_them():
    assert numbers(gpu_perc.solve(gpu_perc.Network([(0, 1)], 0, 1))) == [None] * 5


@pytest.mark.gpu
def test_an_array_on_a_gpu_gives_them_there(gpu):
    import cupy

    images = np.random.default_rng(1).random((2, 6, 5)) < 0.7
    found, expected = gpu_perc.solve(cupy.asarray(images)), gpu_perc.solve(images)
    np.testing.assert_allclose([x.get() for x in numbers(found)], numbers(expected))
    np.testing.assert_allclose([x.get() for x in numbers(found[1])], numbers(expected[1]))


@settings(max_examples=80)
@given(
    shape=st.lists(st.integers(1, 6), min_size=2, max_size=3),
    periodic=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_the_connected_share_is_that_of_the_clusters_with_a_current(shape, periodic, seed):
    rng = np.random.default_rng(seed)
    pixels, axis = rng.random(shape) < rng.uniform(0.3, 0.7), seed % len(shape)
    options = {"volume": len(shape) == 3, "periodic": periodic, "axis": axis}
    graph = nx.Graph()
    graph.add_nodes_from(map(tuple, np.argwhere(pixels)))
    for site, step in itertools.product(list(graph), np.eye(len(shape), dtype=int)):
        if (other := tuple((site + step) % shape if periodic else site + step)) in graph:
            graph.add_edge(site, other)
    joined = 0
    for cluster in nx.connected_components(graph):
        alone = np.zeros(shape, bool)
        alone[*np.transpose(list(cluster))] = True
        joined += len(cluster) * (gpu_perc.solve(alone, **options).conductance > 1e-9)
    assert gpu_perc.solve(pixels, **options).connected == joined / pixels.size


@pytest.mark.parametrize("periodic", [False, True])
def test_one_command_gives_every_axis(cli, periodic):
    np.save("a.npy", voxels := blobs((12, 14, 16), 0.6))
    line = "solve a.npy --volume --axis all" + " --periodic" * periodic
    table = pd.read_csv(io.StringIO(cli(f"{line} --format csv").out))
    found = [gpu_perc.solve(voxels, volume=True, axis=k, periodic=periodic) for k in range(3)]
    np.testing.assert_allclose(table[list(NUMBERS)], list(map(numbers, found)), rtol=1e-9)
    assert table["axis"].tolist() == [0, 1, 2]
    assert periodic or " ".join(table).startswith("file image L H W conducting conductance conduc")
    assert f"{found[2].tortuosity:.7g}"[:-1] in cli(line).out


def test_a_sample_that_does_not_conduct_shows_an_infinite_tortuosity(cli):
    np.save("a.npy", [[1, 1], [0, 0]])
    assert pd.read_csv(io.StringIO(cli("solve a.npy --format csv").out))["tortuosity"][0] == np.inf
    assert " inf " in cli("solve a.npy").out
    assert "inf" in cli("solve a.npy --blocks 2").out.split()


def test_the_blocks_are_the_parts_solved_one_by_one(cli):
    np.save("a.npy", voxels := blobs((13, 12, 18), 0.5))
    line = "solve a.npy --volume --axis all --blocks 6,4 --pixel-size 1,2,3"
    table = pd.read_csv(io.StringIO(cli(f"{line} --format csv --plot f.png").out))
    assert table[["axis", "side"]].to_numpy().tolist() == [[k, n] for k in range(3) for n in (4, 6)]
    corners = itertools.product((0, 6), (0, 6), (0, 6, 12))
    parts = [voxels[i : i + 6, j : j + 6, k : k + 6] for i, j, k in corners]
    sigma = gpu_perc.conductance(parts, volume=True, axis=1, pixel_size=(1, 2, 3)) * 12 / (6 * 18)
    factors = np.mean(parts, axis=(1, 2, 3))[sigma > 0] / sigma[sigma > 0]
    row = table.iloc[3]
    assert 0 < row["insulating"] == np.count_nonzero(sigma == 0)
    assert row[["blocks", "covered", "conductivity", "sd_conductivity"]].tolist() == pytest.approx(
        [12, 12 / 13, sigma.mean(), sigma.std(ddof=1)]
    )
    assert [row["tortuosity"], row["sd_tortuosity"]] == pytest.approx(
        [factors.mean(), factors.std(ddof=1)]
    )
    drawn = gpu_perc.plot_blocks(table).axes[1].containers[1].lines[0].get_ydata()
    assert drawn[1] == row["conductivity"]
    assert "from 1 to 12" in cli("solve a.npy --volume --blocks 13", 2).err


def test_a_volume_is_drawn_along_its_current_with_a_scale_bar():
    image = gpu_perc.Image(np.ones((4, 6, 10)), (1, 1, 1), 0.5, "µm")
    figure = gpu_perc.plot_fields(gpu_perc.solve(image, axis=2, fields=True))
    for axes, across in zip(figure.axes[:4:2], (6, 4), strict=True):
        (drawn,) = axes.images
        np.testing.assert_allclose(drawn.get_array().T, [np.linspace(0.95, 0.05, 10)] * across)
        assert drawn.get_clim() == pytest.approx((0.05, 0.95))
        (bar,) = (each for each in axes.artists if isinstance(each, AnchoredSizeBar))
        assert bar.txt_label.get_text() == ("1 µm" if across == 6 else "0.5 µm")
    np.testing.assert_allclose(figure.axes[1].images[0].get_array(), 1 / 5)


def test_a_colour_bar_spans_the_currents_that_are_there():
    narrow, wide = (
        gpu_perc.plot_fields(gpu_perc.solve([[1, weak]] * 2, fields=True)).axes[1].images[0].norm
        for weak in (0.8, 1e-6)
    )
    assert [narrow.vmin, narrow.vmax, wide.vmin] == pytest.approx([0.4, 0.5, 5e-7])
    assert isinstance(wide, LogNorm)
