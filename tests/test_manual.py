"""The examples in the docstrings and the manual. `sh` and `python` blocks run; `bash` do not."""

import doctest
import importlib
import inspect
import pkgutil
import re
from dataclasses import replace

import docstring_parser
import numpy as np
import pandas as pd
import pytest
import typer
from campaigns import conductivity, space, tori, whole_rounds
from campaigns.quoting import Quoted
from manual import reference, results

import gpu_perc
from gpu_perc.cli import app
from gpu_perc.networks.lattices import LATTICES
from gpu_perc.sweeping.request import Request
from gpu_perc.table.layout import Layout

from support import DASK_WARNINGS, ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: path.read_text("utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


MODULES = [
    found.name
    for found in pkgutil.walk_packages(gpu_perc.__path__, "gpu_perc.")
    if "._" not in found.name and ".gpu_perc" not in found.name  # an editable install's echo
]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * n.endswith("reproduction")) for n in MODULES],
)
def test_the_docstrings_examples(name, own_measures):
    known = {"gpu_perc": gpu_perc, "np": np, "pd": pd}
    assert not doctest.testmod(importlib.import_module(name), extraglobs=known).failed


@pytest.mark.parametrize("name", [name for name in gpu_perc.__all__ if name[0].islower()])
def test_a_public_function_explains_every_argument(name):
    function = getattr(gpu_perc, name)
    text, parameters = (
        docstring_parser.parse(function.__doc__),
        inspect.signature(function).parameters,
    )
    assert [each.arg_name.lstrip("*") for each in text.params] == list(parameters)
    for each, parameter in zip(text.params, parameters.values(), strict=True):
        assert parameter.kind != parameter.VAR_KEYWORD
        assert len(each.description) > 15
        if parameter.default is not parameter.empty:
            entry = re.search(
                rf"^ *{each.arg_name} : .*, (optional|default .*)$", function.__doc__, re.M
            )
            shown = "optional" if parameter.default is None else f"default {parameter.default!r}"
            assert entry[1].replace('"', "'") == shown
    assert text.returns and text.raises
    assert ">>> " in function.__doc__ and f"gpu_perc.{name}(" in function.__doc__


def test_the_reference_page_is_what_the_docstrings_give():
    assert reference.page() == TEXTS["api.md"], "run python -m manual.reference in scripts/"


def test_a_misspelt_option_is_an_error():
    with pytest.raises(TypeError, match=r"sweep\(\) got an unexpected keyword argument 'disordr'"):
        gpu_perc.sweep(disordr="uniform")


@DASK_WARNINGS
@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if BLOCK.search(text)])
@pytest.mark.slow
def test_a_pages_examples_run_with_fewer_samples(compiled, cli, monkeypatch, page, own_measures):
    parse = Request.parse

    def fewer(*models, **options):
        request = parse(*models, **options)
        samples = 20_000 if request.streams[0].condition == "none" else 100
        fewer = {size: min(count, samples) for size, count in request.samples.items()}
        return replace(request, samples=fewer, budget=request.budget and 0.5)

    monkeypatch.setattr(Request, "parse", fewer)
    names, ran = {"__name__": "__main__"}, 0
    for language, code in BLOCK.findall(TEXTS[page]):
        if language == "python":
            exec(code, names)
            ran += 1
        for line in re.findall(r"(?:^|&& )gpu-perc ([^#&\n]+)", code, re.MULTILINE):
            cli(line)
            ran += 1
    assert ran


def test_the_manual_names_every_option_function_and_column():
    for name, command in typer.main.get_command(app).commands.items():
        assert f"`{name}" in TEXTS["commands.md"]
        for option in (each.opts[0] for each in command.params if each.opts[0].startswith("-")):
            assert re.search(f"`{option}[ `]", TEXTS["commands.md"]), option
    assert [name for name in gpu_perc.__all__ if f"`{name}" not in TEXTS["api.md"]] == []
    models = gpu_perc.Triangle(), gpu_perc.Rectangle(), gpu_perc.Torus(), gpu_perc.Film("discs")
    columns = Layout.of_models(models).columns
    assert [name for name in columns if f"`{name}`" not in TEXTS["format.md"]] == []


def test_links_and_paths_lead_somewhere():
    for name, text in TEXTS.items():
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (PAGES[name].parent / target).exists(), (name, target)
        for path in re.findall(r"`((?:gpu_perc|kernels|scripts|tests|docs)/[\w./]*)[` ]", text):
            assert (ROOT / path).exists(), (name, path)


@pytest.mark.slow
def test_the_results_page_shows_what_the_data_gives():
    """Up to the errors' digits, which depend on NumPy's resampling."""
    study = results.squares()
    exponent, error = Quoted.of(study).result
    for page in ("results.md", "README.md"):
        value, digits = re.search(r"t' = (0\.\d+)\((\d\d)\)", TEXTS[page]).groups()
        assert float(value) == pytest.approx(exponent, abs=error / 10)
        assert int(digits) * 10.0 ** (2 - len(value)) == pytest.approx(error, rel=0.1)
    quoted = results.of_space()["space"].split("**")[1]
    for page in ("results.md", "README.md"):
        assert re.search(results.HEADLINES["space"], TEXTS[page])[0][:13] == quoted[:13]
    for plan in (conductivity, space, tori):
        assert whole_rounds(plan.FILES.values()) == plan.ROUNDS
    samples = re.search(r"The plan has (\S+) samples", TEXTS["results.md"])[1]
    assert float(samples) == pytest.approx(study.table["samples"].sum(), rel=0.01)


def test_the_manual_has_each_lattices_thresholds():
    rows = re.findall(r"^\| `([\w.]+)` \| (.+) \| (.+) \|$", TEXTS["lattices.md"], re.MULTILINE)
    listed = {name: both for name, *both in rows if name in LATTICES}
    assert listed.keys() == LATTICES.keys()
    for name, both in listed.items():
        values = [eval(x.replace("2 sin(π/18)", "2 * np.sin(np.pi / 18)")) for x in both]
        own = LATTICES[name].bond_threshold, LATTICES[name].site_threshold
        assert values == pytest.approx(own, abs=1e-12)


def test_the_manuals_cell_is_the_same_in_a_file_and_in_python(tmp_path):
    text, names = TEXTS["lattices.md"], {}
    (path := tmp_path / "braced.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.S)[1])
    exec(re.search(r"```python\n(.*?)runs =", text, re.S)[1], names)
    options = {"sizes": 4, "samples": 5, "shape": "torus", "p": 0.4, "seed": 1, "backend": "numpy"}
    tables = (gpu_perc.sweep(each, **options) for each in (path, names["braced"]))
    pd.testing.assert_frame_equal(*tables)
