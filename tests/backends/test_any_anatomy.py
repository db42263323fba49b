"""The backbone's measures of samples that are not traced, against networkx."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import Film, Rectangle, backends
from gpu_perc.backends.base import Stop
from gpu_perc.backends.numpy import draw
from gpu_perc.backends.numpy.films import placed_in
from gpu_perc.model.measures import BUILT_IN
from gpu_perc.model.stream import Stream
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.sampling import observed

import oracle_boxes
from oracle_anatomy import NAMES, anatomy
from support import on

pytestmark = pytest.mark.slow_on_a_gpu
COLUMNS = [f"{name}_AB" for name in NAMES]


def named(ends, values):
    """The nodes 0 and 1 are the terminals. The others get names that no bond's number has."""
    names = {0: "s", 1: "t"}
    bonds = ((*(names.get(x, (x,)) for x in own), g) for own, g in zip(ends, values, strict=True))
    return [bond for bond in bonds if bond[0] != bond[1]]


def bonds_of(stream, index):
    if isinstance(stream.model, Film):
        film = placed_in(draw(stream, index, 1, Stop())).resistors()
        return named(film.ends.T.tolist(), film.g)
    bonds = oracle_boxes.specified_rectangle(stream, index)
    ends = [(a + 2 if a >= 0 else w[0] < 0, b + 2 if b >= 0 else w[0] > 0) for a, b, w, _ in bonds]
    return named(ends, [bond[3] for bond in bonds])


@pytest.mark.parametrize(
    ("model", "size"),
    [
        (Rectangle("cubic", 0.35, disorder="uniform"), 3),
        (Rectangle("kagome", 0.75, dilution="site"), 3),
        (Film("discs", 2), 4),
        (Film("spheres", 1), 3),
        (Film("rods", 6, diameter=0.2, wire=1), 2),
        (Film("sticks", 7, wire=0.5, disorder="lognormal:1"), 2),
    ],
    ids=str,
)
@pytest.mark.parametrize("count", [5, 7])
def test_a_built_in_sample_has_the_anatomy_of_its_bonds(backend, model, size, count):
    stream = Stream(model, size, 1, measures=BUILT_IN[:count])
    samples = observed(backend, stream, 0, 5, Stop())
    assert len(samples) > 1
    for k, index in enumerate(samples.indices.tolist()):
        ours = [samples.values[name][k] for name in COLUMNS[:count]]
        assert ours == pytest.approx(anatomy(bonds_of(stream, index))[:count], rel=1e-8)


def test_any_lattice_has_the_counts_of_numpy(compiled):
    @settings(max_examples=40)
    @given(
        st.sampled_from([*LATTICES]),
        st.sampled_from(["onset", 0.8, 1]),
        st.sampled_from(["bond", "site"]),
        st.integers(1, 5),
    )
    def check(lattice, p, dilution, size):
        stream = Stream(Rectangle(lattice, p, dilution=dilution), size, 1, measures=BUILT_IN[2:5])
        ours, numpy = (
            observed(x, stream, 0, 2, Stop()) for x in (compiled, backends.load("numpy"))
        )
        for name in COLUMNS[2:5]:
            np.testing.assert_equal(ours.values[name], numpy.values[name])

    check()


def test_a_graph_with_parallel_bonds_and_loops_has_its_anatomy(backend):
    drawn = {}

    def tangle(rng, L):
        ends, g = rng.integers(L, size=(L + 3, 2)), rng.uniform(1, 2, L + 3)
        drawn[key := float(g[0])] = named(ends.tolist(), g)
        return gpu_perc.Network(ends, source=0, sink=1, sites=L), g, {"key": key}

    options = {"sizes": 8, "samples": 40, "seed": 1, "measure": NAMES, **on(backend)}
    rows = pd.concat(gpu_perc.connected_samples(draw=tangle, **options))
    assert len(rows) > 20 and {0, 1, 2} <= {*rows["red_AB"]}
    for key, *ours in rows[["key", *COLUMNS]].to_numpy():
        assert ours == pytest.approx(anatomy(drawn[key]), rel=1e-8)


@pytest.mark.parametrize("shape", [(4, 3), (4, 3, 2)])
def test_a_line_of_pixels_is_red_with_its_contacts(backend, shape):
    def line(rng, L):
        pixels = np.zeros(shape)
        pixels.reshape(4, -1)[:, 0] = pixels.reshape(4, -1)[1, 1] = 1
        return pixels

    runs = gpu_perc.sweep(draw=line, sizes=4, samples=2, measure=NAMES, **on(backend))
    assert runs[COLUMNS[2:]].to_numpy() == pytest.approx(5)
