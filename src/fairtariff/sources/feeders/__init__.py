"""A feeder's file in MATPOWER's, OpenDSS's or pandapower's format."""

import re
from pathlib import Path

import pandas as pd

from fairtariff.files.notes import note
from fairtariff.files.text import read_bytes, read_text
from fairtariff.sources.feeders.dss_script import read_script
from fairtariff.sources.feeders.matpower import read_network
from fairtariff.sources.feeders.network import FeederFile
from fairtariff.sources.feeders.opendss import read_opendss
from fairtariff.sources.feeders.pandapower import read_pandapower

_SUFFIXES = (".m", ".dss", ".json")


def suffix_for(path: Path) -> str:
    """The usual suffix of the file's format, which its text tells if its name does not."""
    if path.suffix.lower() in _SUFFIXES:
        return path.suffix.lower()
    data = read_bytes(path).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if data.startswith(b"{"):
        return ".json"
    return ".dss" if re.search(rb"(?im)^[ \t]*(new|redirect|compile)[ \t]+[^=\s]", data) else ".m"


def read_feeder_file(path: Path) -> FeederFile:
    return {".m": read_network, ".dss": read_opendss, ".json": read_pandapower}[suffix_for(path)](path)


def read_buses(path: Path) -> pd.DataFrame:
    """Every bus, with its rated load."""
    return _with_notes_passed_on(read_feeder_file(path), path).buses


def read_matpower_buses(path: Path) -> pd.DataFrame:
    """The buses of a MATPOWER file."""
    return _with_notes_passed_on(read_network(path), path).buses


def read_matpower_lines(path: Path) -> pd.DataFrame:
    """The lines in service of a MATPOWER file."""
    return _with_notes_passed_on(read_network(path), path).lines


def _with_notes_passed_on(network: FeederFile, path: Path) -> FeederFile:
    for text in network.notes:
        note(path, text)
    return network


def as_one_file(path: Path) -> str:
    """The feeder file's text. An OpenDSS circuit is flattened, with the files that it names, into one."""
    return "\n".join([*read_script(path).commands, ""]) if suffix_for(path) == ".dss" else read_text(path)
