"""A note that says what to run gives the whole command, and running that makes the note go."""

import re
import shlex
import shutil
import subprocess
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

import gpu_perc

from own_models import bond_square
from support import DATA, ROOT, here

pytestmark = pytest.mark.usefixtures("compiled")
BARS, TORUS = "--shape rectangle --samples 3000", "--shape torus --samples 2000"
FIVE = "--sizes 2,4,8,16,32"


def notes(cli, line, name):
    """Of the rows whose first columns have this name."""
    words = shlex.split(line)
    files = [each.name for each in Path().glob("*.csv") if each.name not in words]
    table = pd.read_csv(StringIO(cli(shlex.join([*words, *files, "--format", "csv"])).out))
    own = table[table.observable == name] if "observable" in table else table
    return " ".join(own.note.dropna()), own


def obey(cli, note, line):
    """Returns the analysis that is then to be made."""
    commands = re.findall("`gpu-perc ([^`]+)`", note)
    assert commands, note
    for command in dict.fromkeys(commands):
        if command.startswith("analyze"):
            line = command
        else:
            assert "rounded" not in cli(command).err
    return line


def case(sweep, name, reason, analysis="", slow=True):
    return pytest.param(sweep, name, reason, analysis, marks=[pytest.mark.slow] * slow, id=reason)


@pytest.mark.parametrize(
    ("sweep", "name", "reason", "analysis"),
    [
        case(
            "--sizes 2,16 --samples 300",
            "Gamma_AB",
            "under 10 samples are",
            "--only averages",
            False,
        ),
        case(
            "--sizes 64 --samples 300", "P_ABC", "no sample is connected", "--only averages", False
        ),
        case(
            "--sizes 600 --samples 300 --lattice square",
            "P_ABC",
            "has an upper limit",
            "--only averages",
        ),
        case(
            "--shape rectangle --sizes 8 --aspect 1/4 --samples 5",
            "P_AB",
            "every sample is",
            "--only averages",
            False,
        ),
        case(
            "--shape rectangle --sizes 4 --p 0.85 --samples 400",
            "P_AB",
            "are not connected",
            "--only averages",
            False,
        ),
        case(
            "--shape rectangle --sizes 6 --p 0.8 --samples 60 --measure red",
            "red_AB",
            "red bonds were seen",
            "--only averages",
        ),
        case("--sizes 8 --samples 400", "", "under 5 samples are", "--only ratio"),
        case("--sizes 4,8 --samples 2e4", "Gamma_AB", "needs 3 sizes and has 2"),
        case("--sizes 4,8 --samples 2e4", "", "needs 3 sizes", "--only corners"),
        case("--sizes 10,11,12,13 --samples 2e5", "Gamma_AB", "span a factor 16"),
        case("--sizes 2,4,8,...,128 --samples 5000", "Gamma_AB", "left out, with under"),
        case(f"{FIVE} --samples 2e5", "P_AB", "still too large"),
        case(
            f"--lattice square {FIVE} --condition BC --rng threefry --samples 300",
            "P_AB",
            "No run estimates",
        ),
        case(f"{BARS} {FIVE} --measure backbone,path", "path_AB", "No size is left"),
        case(f"{BARS} --aspect 3 --sizes 12,24,48", "Gamma_AB", "A fit needs 5 sizes"),
        case(f"{BARS} --sizes 2,4,8,16", "Gamma_AB", "The fit needs", "--method paper"),
        case(f"{BARS} {FIVE}", "Gamma_AB", "A fit needs 5", "--max-size 16"),
        case(f"{BARS} {FIVE}", "Gamma_AB", "does not cover other forms", "--corrections none"),
        case(f"{BARS} {FIVE} --disorder lognormal:2", "Gamma_AB", "crosses over"),
        case(
            f"{BARS} {FIVE},64,128 --p 1 --disorder binary:1:1e7 --samples 300",
            "sigma",
            "as good as infinite",
        ),
        case(
            f"{BARS} --sizes 8 --disorder powerlaw:0.9",
            "Gamma_AB",
            "has no such tail",
            "--only averages",
        ),
        case(
            f"{BARS} --sizes 4,8 --disorder binary:inf:1:0.5 --dilution site "
            "--disorder-on site --lattice triangular --samples 300",
            "rho_AB",
            "has 2",
        ),
        case("--shape sticks --wire 1 --sizes 2,4 --samples 300", "sigma", "sizes and has 2"),
        case(
            "--draw own_models.py:bond_square --set p=0.5 --sizes 2,4 --samples 200",
            "sigma",
            "3 sizes and",
        ),
        case(f"{TORUS} --lattice own.toml --sizes 4,8", "sigma", "The fit needs 3"),
        case(f"{TORUS} --p 0.4:0.6:0.05 --sizes 2,3,4", "p_c", "needs 4 sizes to show"),
        case(f"{TORUS} --p 0.4:0.6:0.05 --sizes 2,4,6,8 --samples 2e4", "nu", "span a factor 8"),
        case("--sizes 4,8 --p 0.3,0.4 --samples 2e5", "nu", "needs 4 sizes and has 2"),
        case(f"{BARS} --dilution site --sizes 8,16,32,64 --p 0.3:0.9:0.1", "p_c", "A rough value"),
        case(
            "--shape torus --lattice cubic --dilution site --p 0.2:0.5:0.05 "
            "--sizes 4,6,8,12 --samples 1000",
            "nu",
            "L = 6, 8, 12 has fewer",
        ),
        case(
            "--shape torus --lattice kagome --p 0.418:0.658:0.04 "
            "--sizes 4,8,16,32,64 --samples 500",
            "t",
            "L = 64 has fewer",
        ),
        case(f"--shape rectangle --p 0.47:0.53:0.01 {FIVE} --samples 30", "nu", "too noisy"),
        case(f"{TORUS} --probabilities 0.3,0.4:1:0.1 {FIVE}", "t/nu", "too noisy to fix"),
        case(f"{TORUS} --probabilities 0.3,0.4:1:0.1 {FIVE}", "p2_c", "values of p2 close"),
        case(
            f"{BARS} --disorder binary:inf:1:0.2,0.35,0.5,0.65,0.8 {FIVE} --samples 500",
            "s",
            "values of share close",
        ),
    ],
)
def test_a_note_goes_when_it_is_obeyed(cli, sweep, name, reason, analysis):
    shutil.copy(ROOT / "tests/own_models.py", ".")
    shutil.copy(ROOT / "gpu_perc/networks/cells/kagome.toml", "own.toml")
    cli(f"sweep {sweep} --seed 1")
    Path("own.toml").unlink()
    before, rows = notes(cli, line := f"analyze {analysis}", name)
    assert reason in before
    sentences = " ".join(
        rows.advice[rows.note.str.contains(reason, regex=False, na=False)].dropna()
    )
    after, rows = notes(cli, obey(cli, sentences, line), name)
    assert reason not in after and len(rows)


def test_a_model_off_threshold_is_told_how_to_run_it(cli):
    cli("sweep --shape torus --lattice 4.8.8 --p 0.7 --sizes 2,4,8 --samples 200 --seed 1")
    before, _ = notes(cli, "analyze", "sigma")
    after, rows = notes(cli, obey(cli, before, "analyze"), "sigma")
    assert "--p" not in before and rows.exponent.notna().sum() == 1
    assert "--sizes 2,4,8 " not in after


def test_a_scan_needs_no_more_samples_where_it_should_not_connect():
    options = {"shape": "torus", "lattice": "cubic", "dilution": "site", "seed": 1}
    found = gpu_perc.averages(gpu_perc.sweep(**options, p=[0.2, 0.5], sizes=12, samples=100))
    assert found.note.str.contains("upper limit").any() and found.note.str.contains("lower").any()
    assert not found.note.str.contains("sweep|samples to").any()


@pytest.mark.parametrize("samples", [20, 300])
def test_a_scan_gets_one_command_for_its_exponents_and_two_in_all(cli, samples):
    cli(f"sweep --shape rectangle --p 0.4:0.6:0.05 --sizes 2,4,8,16 --samples {samples} --seed 1")
    advice = gpu_perc.analyze("runs.csv").query("observable in ('nu', 'p_c', 't')").advice
    assert advice.nunique() == 1 and advice.iloc[0].count("gpu-perc sweep") == 1
    assert 1 <= cli("analyze runs.csv").out.count("gpu-perc sweep") <= 2


def test_the_advice_has_the_path_of_the_function(cli, monkeypatch):
    for folder in ("models", "data"):
        Path(folder).mkdir()
    shutil.copy(ROOT / "tests/own_models.py", "models/my lattice.py")
    run = "--set p=0.5 --sizes 2,4 --samples 50"
    cli(f"sweep --draw 'models/my lattice.py:bond_square' {run} --out data/runs.csv")
    monkeypatch.chdir("data")
    note, _ = notes(cli, "analyze", "sigma")
    assert "--draw '../models/my lattice.py:bond_square'" in note
    assert "3 sizes" not in notes(cli, obey(cli, note, "analyze"), "sigma")[0]


def test_a_function_of_a_program_gets_a_call():
    gpu_perc.sweep(draw=bond_square, parameters={"p": 0.5}, sizes=[2, 4], samples=50, out="a.csv")
    eval(
        re.search("`(.*)`", gpu_perc.analyze("a.csv").advice.iloc[-1])[1],
        {**globals(), "bond_square": bond_square},
    )
    assert gpu_perc.read_results("a.csv").L.max() == 32


def test_a_table_gets_a_call(cli):
    table = gpu_perc.sweep(shape="rectangle", sizes=[4, 8], samples=300, measure="R", group_size=70)
    note = gpu_perc.analyze(table).set_index("observable").note["R_AB"]
    more = eval(re.search("`(gpu_perc.sweep.*?)`", note)[1])
    assert gpu_perc.analyze(table, more).set_index("observable").L_max["R_AB"] == 32


def test_each_run_is_extended_in_its_own_file(cli):
    cli("sweep --shape torus --sizes 2,4 --samples 100 --seed 1 --out a.csv")
    cli("sweep --shape torus --sizes 8 --samples 100 --seed 2 --out 'b c.csv'")
    note, _ = notes(cli, "analyze", "sigma")
    assert "--seed 2 --out 'b c.csv'`" in note


@pytest.mark.parametrize(
    "name",
    [
        "runs.csv",
        "r" * 38 + ".csv",
        "r" * 70 + ".csv",
        "it's  a `file` with --b in its long name.csv",
    ],
)
def test_a_command_on_the_terminal_can_be_pasted(cli, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "50")
    cli("sweep --shape torus --lattice kagome --dilution site --sizes 2,4 --samples 50 --seed 1")
    Path("runs.csv").rename(name)
    text = cli(f"analyze {shlex.quote(name)} --only exponents").out
    (pasted,) = re.findall(r"^ *gpu-perc (?:.*\\\n)+.*", text, re.MULTILINE)
    words = subprocess.check_output(f"printf '%s\\n' {pasted}", shell=True, text=True).splitlines()
    assert f"`{shlex.join(words)}`" in notes(cli, "analyze", "sigma")[0]
    too_wide = [line.strip() for line in text.splitlines() if len(line) > 50]
    assert too_wide == [shlex.quote(name)] * (len(shlex.quote(name)) > 42)


def test_latex_has_no_advice(cli):
    line = f"analyze {here(DATA / 'format-1.csv')} --max-size 16 --corrections 1"
    assert "gpu-perc analyze" in cli(f"{line} --only exponents").out
    latex = cli(f"{line} --format latex").out
    assert not re.search(r"gpu-perc|-\{\}-|Quote|Run", latex) and "A fit needs" in latex


def test_a_sweep_says_that_a_file_has_other_sizes_and_that_it_takes_days(cli):
    cli("sweep --shape torus --lattice cubic --dilution site --p 0.3 --sizes 4,6 --samples 10")
    said = cli("sweep --p 0.25:0.43:0.03 --max-time 0.001", 75).err
    assert (
        "has --sizes 4,6 --samples 10, but" in said and "8,16,32,64,128,256 --samples 20000" in said
    )
    assert re.search(r"about [\d,.]+ days .* L = 256 takes \d+%", said)
    assert said.index("days") < said.index("samples to go")
    assert "Note" not in cli("sweep --p 0.25:0.43:0.03 --sizes 4 --samples 10 --overwrite").err


@pytest.mark.slow
def test_a_scan_of_one_direction_is_marked_for_its_slow_correction():
    """Up to L = 32 the slopes of sigma stay near 0.94."""
    options = {"shape": "torus", "sizes": [2, 4, 8, 16, 32], "samples": 6000, "seed": 1}
    table = gpu_perc.sweep(**options, probabilities="0.3,0.62:0.78:0.02")
    found = gpu_perc.analyze(table).set_index("observable")
    assert abs(found.exponent["p2_c"] - 0.7) < 3 * found.error["p2_c"] < 0.02
    assert found.systematic["t/nu"] > 0.016 and not found.reliable["t/nu"]
