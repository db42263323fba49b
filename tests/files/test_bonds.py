"""Lists of bonds as programs and people write them. Most are one bridge of five bonds."""

import gzip
import json
import re
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

import gpu_perc
from gpu_perc.files import cells

BRIDGE = [(0, 1, 2.0), (0, 2, 0.5), (1, 2, 3.0), (1, 3, 0.25), (2, 3, 4.0)]


def kirchhoff(bonds, source, sink):
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(bonds)
    inverse = np.linalg.pinv(nx.laplacian_matrix(graph).toarray())
    ends = np.array([(node == source) - (node == sink) for node in graph])
    return 1 / (ends @ inverse @ ends)


C, R = kirchhoff(BRIDGE, 0, 3), kirchhoff([(a, b, 1 / x) for a, b, x in BRIDGE], 0, 3)
ENDS, FROM_1, NAMED = "--source 0 --sink 3", "--source 1 --sink 4", "--source in --sink out"


def rows(form, header="", names=range(4)):
    lines = (form.format(k=k, a=names[a], b=names[b], g=g) for k, (a, b, g) in enumerate(BRIDGE))
    return header + "\n" * bool(header) + "\n".join(lines) + "\n"


def market(banner, size, form):
    return rows(form, f"{banner}\n{size}", range(1, 5))


WORDS = ["in", "a", "b", "out"]
PATTERN = "%%MatrixMarket matrix coordinate pattern symmetric"
BOTH = rows("{a} {b} {g}\n{b} {a} {g}")
HASHES = rows("{a},{b},{g}", "source,target,conductance", WORDS) + "#7,in,3\n#7,out,3\n"
GRID = "\n".join(nx.generate_edgelist(nx.grid_2d_graph(3, 3)))

# The text, the options, the conductance, and words of the line that says how it was read.
READ = {
    "ids first": (
        rows("{k},{a},{b},{g}", "edge,pore_in,pore_out,conductance"),
        ENDS,
        C,
        "column 2 (pore_in) and column 3 (pore_out)",
    ),
    "from_node": (
        rows("{k},{a},{b},{g}", "id,from_node,to_node,resistance"),
        ENDS,
        R,
        "are resistances. Left out: line 1 (header); column 1 (id)",
    ),
    "networkx, conductance": (rows("{a} {b} {{'conductance': {g}}}"), ENDS, C, "'conductance'"),
    "networkx, resistance": (
        rows("{a},{b},{{'colour': 'dark, red', 'resistance': np.float64({g})}}"),
        ENDS,
        R,
        "Left out: the attribute 'colour'",
    ),
    "igraph": (rows("{k},{a},{b}", "edge ID,source,target"), ENDS, 1, "the conductance 1"),
    "igraph, with values": (
        rows("{k},{a},{b}", "edge ID,source,target"),
        f"{ENDS} --values conductances",
        1,
        "(edge ID)",
    ),
    "pandas' numbers": (rows("{k},{a},{b}", ",0,1"), ENDS, 1, "column 2 (0) and column 3 (1)"),
    "OpenPNM": (
        rows(
            "{a},{b},1e-5,{g}",
            "throat.conns[0],throat.conns[1],throat.diameter,throat.electrical_conductance",
        ),
        ENDS,
        C,
        "column 3 (throat.diameter)",
    ),
    "a unit": (rows("{a},{b},{g}", "node1,node2,Value (Ohm)"), ENDS, R, "are resistances"),
    "a unit, with spaces": (rows("{a} {b} {g}", "from to Value [kΩ]"), ENDS, R, "resistances"),
    "a row of units": (rows("{a};{b};{g}", "from;to;value\n-;-;Ohm"), ENDS, R, "line 2 (units)"),
    "two headers": (rows("{a},{b},{g}", "Sites,,Values\ni,j,R"), ENDS, R, "line 1 (titles)"),
    "names and numbers": ("in,a\na,b\nb,out\n1,in\n1,2\n2,3\n3,out\n", NAMED, 7 / 12, "No row"),
    "rounded both ways": (BOTH.replace("2 1 3.0", "2 1 3.0000000000000004"), ENDS, C, "once: 5"),
    "counts above values": (rows("{a} {b} {g}", "4 5"), ENDS, C, "line 1 (counts"),
    "a bond in a comment": (rows("{a},{b},{g}", "#0,3,9"), ENDS, C, "line 1 (comments)"),
    "joined files": (rows("{a},{b},{g}", "i,j,g") * 2, ENDS, 2 * C, "line 7 (repeated headers)"),
    "a tree": ("id,parent,g\n3,1,2\n1,0,2\n", ENDS, 1, "column 1 (id) and column 2"),
    "signs": ("from,to,g\n+,-,5\n-,a,1\n", "--source + --sink -", 5, "line 1 (header)."),
    "sodium": (rows("{a},{b},{g}", "", ["in", "Na", "Cl", "out"]), NAMED, C, "--values"),
    "sites named as columns": ("u,v\nv,out\nin,u\n", NAMED, 1 / 3, "No row"),
    "tuples": (GRID, "--source '(0, 0)' --sink (2,2)", 2 / 3, "12 bonds"),
    "a perfect conductor": ("from,to,resistance\n0,1,2\n1,2,0\n2,3,3\n", ENDS, 0.2, "line 3"),
    "columns by name": (
        rows("{g},x,{b},{a}", "size,kind,who,whom"),
        f"{ENDS} --columns who,WHOM,size --values resistances",
        R,
        "column 2 (kind)",
    ),
    "columns by number": (rows("{k} {a} {b} 7 {g}", "5"), f"{ENDS} --columns 2,3,5", C, "line 1"),
    "a commented size": (market(PATTERN, "%4 4 5", "{b} {a}"), FROM_1, 1, "last comment"),
    "one per cent": (market(PATTERN[1:], "4 4 5", "{b} {a}"), FROM_1, 1, "Matrix Market"),
    "from_ and to_": (
        rows("{k},{a},{b},{g}", "line,from_bus,to_bus,resistance"),
        ENDS,
        R,
        "(line)",
    ),
    "a word beside a letter": (rows("{a} {b} {{'w': 0, 'conductance': {g}}}"), ENDS, C, "'w'"),
    "rows without a bond": (
        rows("{k},{a},{b},{g}", "x,i,j,g") + "7,,,\n",
        ENDS,
        C,
        "line 7 (no bonds)",
    ),
    "Fortran's exponents": (
        market(PATTERN.replace("pattern", "real"), "4 4 5", "{b} {a} {g}D+02"),
        FROM_1,
        100 * C,
        "Matrix Market",
    ),
    "thousands": ("i;j;g\n0;1;1.000\n1;3;1000,0\n", ENDS, 500, "1.000 in line 2 is read as 1000"),
    "a code page": ("né;nè;2\nnè;fin;2".encode("cp1252"), "--source né --sink fin", 1, "2 bonds"),
    "gzip": (gzip.compress(rows("{a} {b} {g}").encode()), ENDS, C, "taken as conductances"),
}


def write(text):
    Path("f").write_bytes(text if isinstance(text, bytes) else text.encode())


@pytest.mark.parametrize("name", READ)
def test_a_list_gives_its_value_and_one_line_on_how_it_was_read(cli, name):
    text, options, expected, words = READ[name]
    write(text)
    said = cli(f"solve f {options} --format json")
    assert json.loads(said.out)[0]["conductance"] == pytest.approx(expected, rel=1e-10)
    assert words in said.err
    assert said.err.count("\n") == 1


# The text, the terminals, and each option that the refusal names with the value that it gives.
ASKED = {
    "pandas' header": (rows("{a},{b}", "0,1"), ENDS, {"--header yes": 1, "--header no": 13 / 11}),
    "pandas' header of three": (rows("{a},{b},{g}", "0,1,2"), ENDS, {"--header yes": C}),
    "counts": ("4 3\n1 2\n2 3\n3 4\n", FROM_1, {"--header yes": 1 / 3}),
    "a site with a hash": (HASHES, NAMED, {"--comments no": C + 1.5, "--comments yes": C}),
    "a radius": (
        rows("{a},{b},{g},10", "pore1,pore2,r (um),length (um)"),
        ENDS,
        {"--columns 1,2": 1},
    ),
    "a bare r": (rows("{a},{b},{g},10", "i,j,r,length"), ENDS, {"--columns 1,2": 1}),
    "both ways but one": (
        BOTH + "3 4 1\n",
        ENDS,
        {"--both-ways once": C, "--both-ways twice": 2 * C},
    ),
    "directed": ("0 3 1\n3 0 2\n", ENDS, {"--both-ways twice": 3}),
    "named bonds": (rows("R{k},{a},{b}"), ENDS, {"--columns 2,3": 1}),
    "terminals named as columns": (
        "source,target\nsource,a\na,target\n",
        "--source source --sink target",
        {"--header yes": 0.5, "--header no": 1.5},
    ),
    "an index": (rows("{k},{a},{b}"), ENDS, {"--columns 2,3": 1}),
    "a title": (
        rows("{a},{b},{g}", "# all resistances of the film"),
        ENDS,
        {"--values resistances": R, "--values conductances": C},
    ),
}


@pytest.mark.parametrize("name", ASKED)
def test_two_readings_are_refused_and_the_advice_gives_each(cli, name):
    text, terminals, advice = ASKED[name]
    write(text)
    message = cli(f"solve f {terminals}", 2).err
    for option, expected in advice.items():
        assert option in message
        (row,) = json.loads(cli(f"solve f {terminals} {option} --format json").out)
        assert row["conductance"] == pytest.approx(expected)


LAPLACIAN = "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 -2\n2 2 2\n"
REFUSED = {
    "a missing value": (
        rows("{a},{b},{g}", "source,target,resistance", WORDS).replace("2.0", "n/a"),
        f"{NAMED} --values resistances",
        "line 2, column 3: 'n/a'",
    ),
    "no values": (rows("{a},{b},", "source,target,conductance"), ENDS, "line 2, column 3 is empty"),
    "a missing site": ("in,NA,1\nNA,out,1\n", NAMED, "line 1: 'NA' is no site"),
    "an unknown attribute": (rows("{a} {b} {{'length': {g}}}"), ENDS, "'length'"),
    "a missing attribute": ("0 1 {'g': 2}\n1 3 {}\n", ENDS, "line 2, the attribute 'g' is empty"),
    "unknown names": (rows("{k},{a},{b}", "m,p,q"), f"{ENDS} --values resistances", "--columns"),
    "a column too many": (rows("R{k},{a},{b},{g}", "part,plus,minus,ohms"), ENDS, "hold the sites"),
    "seconds": (rows("{a},{b},{g}", "i,j,delay (ms)"), ENDS, "what column 3 (delay (ms)) holds"),
    "once, but unequal": ("0 3 1\n3 0 2\n", f"{ENDS} --both-ways once", "lines 1 and 2"),
    "a wrong column": (rows("{a},{b}", "i,j"), f"{ENDS} --columns i,k", "are 'i', 'j'"),
    "a matrix as text": ("0,4,2\n4,0,3\n2,3,0\n", "--source 0 --sink 2", "may be a matrix"),
    "a Laplacian": (LAPLACIAN, "--source 1 --sink 2", "Laplacian"),
    "complex": (LAPLACIAN.replace("real", "complex"), FROM_1, "not offered"),
    "commas in a matrix": (LAPLACIAN.replace("-2", "2,5"), FROM_1, "line 4 breaks the rules"),
    "an open quote": ('0,1,1\n"1,3,1\n1,2,1\n', ENDS, "line 2: a quotation mark"),
    "a cut matrix": (market(PATTERN, "4 4 6", "{b} {a}"), FROM_1, "rules of Matrix Market"),
    "no terminals": (market(PATTERN, "4 4 5", "{b} {a}"), "", "--source and --sink"),
    "no terminals for a list": (rows("{a},{b},{g}", "source,target,g"), "", "--source and --sink"),
    "cut gzip": (gzip.compress(BOTH.encode())[:-9], ENDS, "cut off"),
    "GraphML": ("\n".join(nx.generate_graphml(nx.path_graph(4))), ENDS, "read_graphml"),
    "GML": ("\n".join(nx.generate_gml(nx.path_graph(4))), ENDS, "read_gml"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_list_that_cannot_be_read_gets_its_cause(cli, name):
    text, options, cause = REFUSED[name]
    write(text)
    assert cause in cli(f"solve f {options}", 2).err


@pytest.mark.parametrize(
    ("name", "header", "form", "kept", "options", "expected"),
    [
        ("Pajek", "*Vertices 4\n*Edges", "{a} {b} {g}", r"\d", "", C),
        ("DIMACS", "c\np max 4 5\nn 1 s", "a {a} {b} {g}", "a", "--columns 2,3,4", C),
        ("SPICE", "* bridge", "R{k} {a} {b} {g}", "R", "--columns 2,3,4 --values resistances", R),
    ],
)
def test_the_way_in_from_another_format_works(cli, name, header, form, kept, options, expected):
    write(text := rows(form, header, range(1, 5)))
    message = cli(f"solve f {FROM_1}", 2).err
    assert name in message
    assert options in message
    write("\n".join(line for line in text.split("\n") if re.match(kept, line)))
    (row,) = json.loads(cli(f"solve f {FROM_1} {options} --format json").out)
    assert row["conductance"] == pytest.approx(expected)


def test_a_terminals_file_may_quote_a_name_or_hold_tuples(cli):
    write('"x,y",a,1\n"(0, 1)",a,1\nNew York,a,1\na,out,3\n')
    for listed in ('"x,y"\n(0,1)\n"New York"\n', "x,y\n(0, 1)\nNew York", '"x,y",(0, 1),New York'):
        Path("t").write_text(listed)
        (row,) = json.loads(cli("solve f --source @t --sink out --format json").out)
        assert row["conductance"] == pytest.approx(1.5)


def test_the_function_reads_as_the_command_does(cli):
    write(GRID)
    with pytest.warns(gpu_perc.ResultsNotice) as notices:
        network = gpu_perc.read_network("f", (0, 0), [(2, 2)], columns=[1, 2])
    said = cli("solve f --source (0,0) --sink (2,2) --columns 1,2")
    assert [f"Note: {each.message}\n" for each in notices] == [said.err]
    assert gpu_perc.solve(network).conductance == pytest.approx(2 / 3)


def test_a_long_list_is_read_in_blocks_with_progress(monkeypatch):
    monkeypatch.setattr(cells, "_BLOCK_BYTES", 300)
    rng, shares = np.random.default_rng(1), []
    table = pd.DataFrame({"source": rng.integers(50, size=400), "g": rng.random(400)})
    table.insert(1, "target", [f"a,{k}" if k == 7 else f"a{k}" for k in rng.integers(50, size=400)])
    table.to_csv("f")
    with pytest.warns(gpu_perc.ResultsNotice, match="400 bonds"):
        network = gpu_perc.read_network("f", 0, "a1", progress=shares.append)
    names = np.array(network.names)[network.bonds]
    assert names.tolist() == table[["source", "target"]].astype(str).to_numpy().tolist()
    assert network.g.tolist() == table["g"].tolist()
    assert shares == sorted(shares)
    assert len({*shares}) > 20


def frame(graph, name):
    return nx.to_pandas_edgelist(graph)[["source", "target", name]]


def matrix(graph, name):
    return nx.to_scipy_sparse_array(graph, weight=name)


def to_market(array, **options):
    with Path("f").open("wb") as file:
        io.mmwrite(file, array, **options)


# Each writes the graph, whose edges have this attribute. The first ones keep its name.
WRITERS = [
    lambda graph, name: nx.write_edgelist(graph, "f"),
    lambda graph, name: nx.write_edgelist(graph, "f", delimiter=";"),
    lambda graph, name: nx.write_edgelist(graph.to_directed(), "f", delimiter="\t"),
    lambda graph, name: frame(graph, name).to_csv("f"),
    lambda graph, name: frame(graph, name).to_csv("f", index=False, quoting=1),
    lambda graph, name: frame(graph, name).iloc[:, ::-1].to_csv("f", sep="\t", index=False),
    lambda graph, name: frame(graph, name).to_csv("f", sep=";", decimal=",", encoding="utf-16"),
    lambda graph, name: frame(graph, name).to_csv("f", index_label="id", compression="gzip"),
    lambda graph, name: pd.DataFrame(graph.edges(data=name)).to_csv("f"),
    lambda graph, name: pd.DataFrame(graph.edges(data=name)).to_csv("f", index=False),
    lambda graph, name: frame(graph, name).to_csv("f", header=False),
    lambda graph, name: frame(graph, name).to_csv("f", header=False, index=False),
    lambda graph, name: nx.write_edgelist(graph, "f", data=[name]),
    lambda graph, name: to_market(matrix(graph, name)),
    lambda graph, name: to_market(matrix(graph, name), symmetry="general"),
    lambda graph, name: to_market(sparse.triu(matrix(graph, name))),
    lambda graph, name: to_market(matrix(graph, name).toarray()),
]
NAMING, MATRICES = 8, 13
LABELS = [
    int,
    lambda k: 3 * k + 1,
    "n{}".format,
    lambda k: (k // 3, k % 3),
    "ABCDEFGHIJKL".__getitem__,
]


@settings(max_examples=300)
@given(
    seed=st.integers(0, 10**6),
    writer=st.integers(0, len(WRITERS) - 1),
    label=st.sampled_from(LABELS),
    name=st.sampled_from(["weight", "conductance", "resistance"]),
)
@pytest.mark.slow
def test_a_random_graph_comes_back_the_same_or_is_refused(seed, writer, label, name):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(sites := int(rng.integers(4, 13)), rng.integers(3, 2 * sites), seed)
    values = rng.lognormal(0, 2, len(graph.edges)).round(rng.integers(1, 17)) + 1.0
    nx.set_edge_attributes(graph, dict(zip(graph.edges, values.tolist(), strict=True)), name)
    graph = nx.relabel_nodes(graph, label if writer < MATRICES else lambda k: k + 1)
    WRITERS[writer](graph, name)
    kind = None if writer < NAMING else name.replace("weight", "conductance")
    try:
        with warnings.catch_warnings(action="ignore"):
            network = gpu_perc.read_network("f", *next(iter(graph.edges)), values=kind)
    except gpu_perc.InputError as error:
        assert writer in (9, 10), error  # those that have no names for their columns
        return
    ends = (frozenset(network.names[k] for k in bond) for bond in network.bonds)
    found = 1 / network.g if name == "resistance" else network.g
    expected = {frozenset(map(str, (a, b))): x for a, b, x in graph.edges(data=name)}
    assert len(network.bonds) == len(expected)
    assert dict(zip(ends, found, strict=True)) == pytest.approx(expected, rel=1e-14)
