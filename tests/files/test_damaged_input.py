"""Whatever the damage, a reader gives a result or an InputError that names the file."""

import json
import os
import random
import re
import shutil

import pandas as pd
import pytest
import samples

from examples import FOLDER, example
from fairtariff import InputError, read_case, read_results, solve, write_result
from fairtariff.builder.areas import read_bus_areas
from fairtariff.builder.feeder import read_feeder
from fairtariff.builder.series import read_series
from fairtariff.cases.extras import read_extras
from fairtariff.impacts.given import read_tariff
from fairtariff.impacts.households import Households
from fairtariff.mpcc.formats import read_mpcc
from fairtariff.mpcc.formats.casadi_json import write_casadi_json
from fairtariff.sources import READERS
from fairtariff.sources.census import read_outlines

ROUNDS = int(os.environ.get("FAIRTARIFF_DAMAGE_ROUNDS", 20))
FILES = samples.files()
JUNK = [
    *(bytes([byte]) for byte in b"\"',;\t\n\r\0\xff\x81[]{}:*&-.%$"),
    *(b"", b"0", b"-1", b"nan", b"inf", b"1e999", b"1e308", b"9" * 30, b"null", b"true", b"[]", b"{}"),
    *(b"1,250", b"0.5", b"{0}", b"01/01/0001", b"12/31/9999", "\u00b2\u0663".encode()),
]
NL = (
    "g3 1 1 0\n1 1 1 0 0\n1 0 0 1 0 0\n0 0\n1 0 0\n0 0 0 1\n0 0 0 0 0\n1 1\n0 0\n0 1 0 0 0\n"
    "V1 1 0\n0 1\nn-5\nC0\no2\nv1\nn2\nO0 0\nn0\nx1\n0 1\nr\n5 1 1\nb\n2 0\nk0\nJ0 1\n0 0\nG0 1\n0 1\n"
)


def damaged(data, chance):
    start = chance.randrange(len(data) + 1)
    lines = data.splitlines(keepends=True)
    words = list(re.finditer(rb"[\w./]+", data))
    if not words:
        return chance.randbytes(9)
    word, other, line = chance.choice(words), chance.choice(words), chance.randrange(len(lines))
    return chance.choice(
        [
            data[:start],
            data[:start] + data[start + chance.randrange(1, 20) :],
            data[:start] + chance.choice(JUNK) + data[start:],
            data[:start] + chance.randbytes(1) + data[start + 1 :],
            *(data[: word.start()] + junk + data[word.end() :] for junk in chance.sample(JUNK, 3)),
            data[: word.start()] + other[0] + data[word.end() :],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join(lines[: line + 1] + lines[line:]),
        ]
    )


def survives(read, path, data, pack=bytes):
    path.write_bytes(pack(data))
    read(path)
    refused = 0
    for seed in range(ROUNDS):
        chance = random.Random(f"{path.name} {seed}")
        broken = data
        for _ in range(chance.randint(1, 3)):
            broken = damaged(broken, chance)
        path.write_bytes(pack(broken))
        try:
            read(path)
        except InputError as error:
            assert str(path.parent) in str(error)
            refused += 1
    assert refused, "the damage never reached the reader"


def test_every_kind_has_a_sample():
    assert {kind for kind, _ in FILES.values()} == set(READERS.names())


@pytest.mark.slow_except(*FILES.keys() - {"circuit.dss", "weather.csv"})
@pytest.mark.parametrize("name", FILES)
def test_publishers_files(tmp_path, name):
    kind, data = FILES[name]
    survives(lambda path: samples.read(kind, path), tmp_path / name, data)


def test_the_sheet_inside_a_workbook(tmp_path):
    parts, sheet = samples.workbook_parts(), "xl/worksheets/sheet1.xml"
    survives(
        lambda path: samples.read("goldbook", path),
        tmp_path / "book.xlsx",
        parts[sheet],
        lambda data: samples.archive(parts | {sheet: data}),
    )


@pytest.mark.slow_except("buses.csv")
@pytest.mark.parametrize(
    "name", ["case.yaml", "buses.csv", "lines.csv", "generators.csv", "hours.csv", "loads.csv"]
)
def test_case_files(tmp_path, name):
    path = shutil.copytree(FOLDER / "two-bus", tmp_path / "case") / name
    survives(lambda path: read_case(path.parent), path, path.read_bytes())


EXTRAS = {
    "households.csv": "bus,area,income_from_usd,income_to_usd,households\ntown,a,0,9000,5\ntown,a,9000,,7\n",
    "assumptions.csv": "name,value,standing,source\nsize,2.5,assumed,none\n",
    "outlines.geojson": '{"features": [{"properties": {"area": "a", "bus": "town"},\n'
    '"geometry": {"type": "Polygon", "coordinates": [[[0, 0], [0, 1], [1, 1], [0, 0]]]}}]}',
}


@pytest.mark.parametrize("name", EXTRAS)
def test_files_beside_a_case(tmp_path, name):
    survives(lambda path: read_extras(path.parent, ["town"]), tmp_path / name, EXTRAS[name].encode())


RATE = {
    "name": "Flat",
    "fixedchargefirstmeter": 15,
    "energyratestructure": [[{"rate": 0.1, "adj": 0.01, "unit": "kWh"}]],
    **dict.fromkeys(("energyweekdayschedule", "energyweekendschedule"), [[0] * 24] * 12),
}
OTHERS = {
    "rate.json": (
        lambda path: read_tariff(Households(example("two-bus")), path),
        json.dumps({"items": [RATE]}),
    ),
    "outlines.json": (read_outlines, EXTRAS["outlines.geojson"]),
    "areas.csv": (lambda path: read_bus_areas(path, None), "bus,area\n2,10001\n3,00601\n"),
    "load.csv": (lambda path: read_series(path, "load_mw", None), "time,load_mw\n2019-07-20 16:00,3.5\n"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_an_analysts_own_files(tmp_path, name):
    read, text = OTHERS[name]
    survives(read, tmp_path / name, text.encode())


FEEDER = {
    "buses.csv": "bus,v_min_pu,v_max_pu,nominal_mw,nominal_mvar\na,1,1,0,0\nb,0.9,1.1,1.5,0.5\n",
    "lines.csv": "from_bus,to_bus,r_pu,x_pu,limit_mva\na,b,0.001,0.002,3\n",
    "generators.csv": (FOLDER / "two-bus/generators.csv").read_text().replace("town", "b"),
}


@pytest.mark.parametrize("name", FEEDER)
def test_a_feeder_as_tables(tmp_path, name):
    for each, text in FEEDER.items():
        (tmp_path / each).write_text(text)
    survives(lambda path: read_feeder(path.parent, None, 1, "a"), tmp_path / name, FEEDER[name].encode())


def test_a_feeder_from_matpower(tmp_path):
    survives(read_feeder, tmp_path / "two.m", samples.MATPOWER)


@pytest.mark.parametrize("name", ["prices.csv", "result.json"])
def test_a_given_tariff(tmp_path, name):
    case, path = example("two-bus"), tmp_path / name
    result = solve(case, "tou", 0.02)
    write_result(result, tmp_path / "result.json")
    pd.DataFrame(map(dict, result.tariffs)).to_csv(tmp_path / "prices.csv", index=False)
    survives(lambda path: read_tariff(Households(case), path), path, path.read_bytes())


def test_results(tmp_path):
    write_result(solve(example("two-bus"), "flat", 0.02), path := tmp_path / "result.json")
    survives(read_results, path, path.read_bytes())


def test_mpcc_in_nl(tmp_path):
    survives(read_mpcc, tmp_path / "p.nl", NL.encode())


def test_mpcc_in_json(tmp_path):
    (tmp_path / "p.nl").write_text(NL)
    write_casadi_json(read_mpcc(tmp_path / "p.nl"), path := tmp_path / "p.json")
    # CasADi trusts the lengths inside a serialised function, so damage must leave those whole.
    functions = re.findall(rb"[a-p]{100,}", path.read_bytes())
    outline = path.read_bytes()
    for number, function in enumerate(functions):
        outline = outline.replace(function, b"function%d" % number)

    def filled(data):
        for number, function in enumerate(functions):
            data = data.replace(b'"function%d"' % number, b'"%s"' % function)
        return data

    survives(read_mpcc, path, outline, filled)
