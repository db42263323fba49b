"""A program written against a release keeps working. The data files describe the releases."""

import inspect
import json

import pytest
import typer

import gpu_perc
from gpu_perc.cli import app

from support import DATA

RELEASED = json.loads((DATA / "interface-7773bd5.json").read_text())
SECOND = json.loads((DATA / "interface-2fa4da7.json").read_text())
THIRD = json.loads((DATA / "interface-0ac4b0e.json").read_text())
EVERY = RELEASED, SECOND, THIRD


@pytest.mark.parametrize(
    ("name", "entries"), [each for x in EVERY for each in x["functions"].items()]
)
def test_a_function_takes_the_same_arguments(name, entries):
    now = inspect.signature(getattr(gpu_perc, name)).parameters
    for position, entry in enumerate(entries):
        argument, kind, *default = entry.split(" ", 2)
        assert now[argument].kind.name == kind
        assert kind == "KEYWORD_ONLY" or list(now).index(argument) == position
        if (name, argument) == ("show", "size"):  # None stands for the same default
            assert "L = 64," in gpu_perc.show(index=0, p=0).get_label()
        else:
            assert not default or repr(now[argument].default) == default[0]
    required = [each for each in now.values() if each.default is each.empty]
    assert len(required) == sum(entry.count(" ") == 1 for entry in entries)


def test_the_classes_and_the_flags_are_there():
    for name, bases in RELEASED["classes"].items():
        assert {*bases} <= {base.__name__ for base in getattr(gpu_perc, name).__mro__}
    commands = typer.main.get_command(app).commands
    for name, members in THIRD["members"].items():
        kind = getattr(gpu_perc, name)
        assert {*members} <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
    for name, flags in (each for x in EVERY for each in x["flags"].items()):
        assert {*flags} <= {flag for each in commands[name].params for flag in each.opts}


@pytest.mark.parametrize(("options", "answers"), THIRD["models"])
def test_the_model_of_an_observer_has_the_same_attributes(options, answers):
    class Watcher(gpu_perc.Observer):
        def advanced(self, stream, samples):
            self.model = stream.model

    gpu_perc.sweep(sizes=2, samples=2, backend="numpy", observer=(watcher := Watcher()), **options)
    now = {each: eval(f"model.{each}", {"model": watcher.model}) for each in answers}
    assert json.loads(json.dumps(now)) == answers


@pytest.mark.parametrize("name", RELEASED["columns"])
def test_a_table_begins_with_the_same_columns(name):
    function, columns = getattr(gpu_perc, name), RELEASED["columns"][name]
    if name in ("sweep", "connected_samples"):
        table = function(sizes=2, samples=5)
        table = table if name == "sweep" else next(table)
    else:
        table = function(DATA / "format-1.csv")
    assert list(table.columns)[: len(columns)] == columns


def test_a_scan_of_rectangles_keeps_its_rows_and_figures(compiled):
    table = gpu_perc.sweep(**SECOND["scan"])
    assert {*SECOND["exponents"]} <= {*gpu_perc.analyze(table)["observable"]}
    assert list(gpu_perc.averages(table))[: len(SECOND["averages"])] == SECOND["averages"]
    assert {*SECOND["figures"]} <= {*gpu_perc.plot(table)}


def test_the_figures_keep_their_names():
    assert {*RELEASED["figures"]} <= {*gpu_perc.plot(DATA / "format-1.csv")}
