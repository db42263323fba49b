"""An observable that is a histogram, from the samples to the file, the averages and the figure."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats

import gpu_perc

from support import on

BINS = [f"sizes_{k}" for k in range(12)]


def clusters(rng, L, p=0.6):
    image = rng.random((L, L)) < p
    sizes = np.bincount(ndimage.label(image)[0].ravel())[1:]
    return image, {"sizes": np.histogram(sizes, np.arange(1, 14) - 0.5)[0], "count": len(sizes)}


def test_each_bin_is_the_mean_of_all_samples(backend):
    options = {"draw": clusters, "sizes": 6, "samples": 90, "seed": 1, **on(backend)}
    runs = gpu_perc.sweep(**options, group_size=20)
    assert [name for name in runs if name in BINS] == BINS
    samples = pd.concat(gpu_perc.connected_samples(**options, all=True))[BINS]
    means = gpu_perc.averages(runs).set_index("observable").loc[BINS]
    np.testing.assert_allclose(means["value"], samples.mean(), rtol=1e-13)
    np.testing.assert_allclose(means["error"], samples.sem(), rtol=1e-9)


def test_the_bins_of_a_known_distribution_lie_within_their_errors(compiled):
    def coins(rng, L):
        return np.ones((1, 1)), {"heads": np.bincount(rng.binomial(5, 0.5, L), minlength=6) / L}

    means = gpu_perc.averages(gpu_perc.sweep(draw=coins, sizes=50, samples=2000, seed=1))
    means = means[means["observable"].str.startswith("heads")]
    exact = stats.binom.pmf(range(6), 5, 0.5)
    np.testing.assert_allclose(means["error"], np.sqrt(exact * (1 - exact) / 1e5), rtol=0.05)
    assert (abs(means["value"] - exact) < 3 * means["error"]).all()


def test_it_resumes_and_is_drawn_but_not_fitted(compiled):
    options = {"draw": clusters, "sizes": [4, 8, 16], "seed": 1, "group_size": 20}
    gpu_perc.sweep(**options, samples=40, out="bins.csv")
    resumed = gpu_perc.sweep(**options, samples=100, out="bins.csv")
    whole = gpu_perc.sweep(**options, samples=100)
    pd.testing.assert_frame_equal(gpu_perc.read_results("bins.csv")[BINS], whole[BINS])
    fitted = set(gpu_perc.analyze(resumed)["observable"])
    assert "count" in fitted and not fitted & {*BINS}
    (axes,) = gpu_perc.plot(resumed)["histogram-sizes-clusters"].axes
    drawn = axes.containers[-1].lines[0].get_ydata()
    assert drawn == pytest.approx(whole[whole["L"] == 16][BINS].mean().to_numpy())


def test_a_scan_with_a_histogram_finds_its_threshold(compiled):
    parameters = {"p": np.linspace(0.5, 0.68, 7)}
    runs = gpu_perc.sweep(draw=clusters, parameters=parameters, sizes=[4, 8], samples=60, seed=1)
    fitted = set(gpu_perc.analyze(runs)["observable"])
    assert "p_c" in fitted and not fitted & {*BINS}


def test_a_change_between_the_bins_is_another_function(compiled):
    def draw(rng, L):
        return np.ones((1, 1)), {"sizes": bins}

    bins = [1, 2]
    gpu_perc.sweep(draw=draw, sizes=2, samples=10, out="changed.csv")
    bins = [2, 1]
    with pytest.raises(gpu_perc.InputError, match="draws other samples"):
        gpu_perc.sweep(draw=draw, sizes=2, samples=20, out="changed.csv")
