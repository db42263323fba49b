"""The examples in the docstrings and the manual. `sh` and `python` blocks run; `bash` do not."""

import doctest
import importlib
import pkgutil
import re
from dataclasses import replace

import pytest
import results
import typer

import gpu_perc
from gpu_perc.cli import app
from gpu_perc.results.columns import COLUMNS
from gpu_perc.sweep.plan import Request

from support import DASK_WARNINGS, ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: path.read_text("utf-8") for name, path in PAGES.items()}
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_the_docstrings():
    names = [found.name for found in pkgutil.walk_packages(gpu_perc.__path__, "gpu_perc.")]
    modules = [importlib.import_module(name) for name in names if "._" not in name]
    outcomes = [doctest.testmod(module) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 10
    assert not any(outcome.failed for outcome in outcomes)


@DASK_WARNINGS
@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if BLOCK.search(text)])
def test_a_pages_examples_run_with_fewer_samples(compiled, cli, monkeypatch, page):
    parse = Request.parse

    def fewer(*models, **options):
        request = parse(*models, **options)
        samples = 20_000 if request.streams[0].condition == "none" else 100
        return replace(request, samples=min(request.samples, samples))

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
    assert [name for name in gpu_perc.__all__ if f"`{name}" not in TEXTS["python.md"]] == []
    assert [name for name in COLUMNS if f"`{name}`" not in TEXTS["format.md"]] == []


def test_links_and_paths_lead_somewhere():
    for name, text in TEXTS.items():
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (PAGES[name].parent / target).exists(), (name, target)
        for path in re.findall(r"`((?:gpu_perc|kernels|scripts|tests|docs)/[\w./]*)[` ]", text):
            assert (ROOT / path).exists(), (name, path)


def test_the_results_page_shows_what_the_data_gives():
    """Up to the errors' digits, which depend on NumPy's resampling."""
    study = results.studies()[0]
    exponent, error = results.quoted(study)
    for page in ("results.md", "README.md"):
        value, digits = re.search(r"t' = (0\.\d+)\((\d\d)\)", TEXTS[page]).groups()
        assert float(value) == pytest.approx(exponent, abs=error / 10)
        assert int(digits) * 10.0 ** (2 - len(value)) == pytest.approx(error, rel=0.1)
    assert results.sample_counts(study) in TEXTS["results.md"]
