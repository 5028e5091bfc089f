"""The JSON forms of the MacMPEC conversion and of NOSBENCH: serialised CasADi functions, and bounds.

Deserialising a function can run code, so read only files that you trust.
"""

import json
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from fairtariff.arrays import Floats
from fairtariff.errors import InputError, some
from fairtariff.files.json_text import strict_json
from fairtariff.files.text import write_text
from fairtariff.mpcc.formats.mixed import Bounds, MixedMpcc

# The symbols w and p are never loaded, nor is objective_fun, which is a part of the augmented objective.
_SHARED_KEYS = {"name", "w", "w0", "lbw", "ubw", "g_fun", "lbg", "ubg", "G_fun", "H_fun"}
_MACMPEC_KEYS = {"f_fun", "lbG", "ubG", "lbH", "ubH"}
_NOSBENCH_KEYS = {"augmented_objective_fun", "objective_fun", "p", "p0"}
_PROGRAM = """
import resource, sys
import casadi
resource.setrlimit(resource.RLIMIT_DATA, (int(sys.argv[1]), resource.getrlimit(resource.RLIMIT_DATA)[1]))
for line in sys.stdin:
    function = casadi.Function.deserialize(line.strip())
    function.call(function.sx_in())
    print(flush=True)
"""
_BASE_BYTES, _BYTES_A_CHARACTER = 600_000_000, 50
_BASE_SECONDS, _CHARACTERS_A_SECOND = 20, 200_000


def parse_casadi_json(text: str, path: Path) -> MixedMpcc:
    """Read the MacMPEC or the NOSBENCH layout, with its parameters fixed. An unknown key is refused."""
    entries = _Entries(text, path)
    is_nosbench = "f_fun" not in entries.content and not _NOSBENCH_KEYS.isdisjoint(entries.content)
    layout, own_keys = ("NOSBENCH", _NOSBENCH_KEYS) if is_nosbench else ("MacMPEC", _MACMPEC_KEYS)
    if unknown := [key for key in entries.content if key not in _SHARED_KEYS | own_keys]:
        raise InputError.at(
            path, some(unknown), f"is not a key of the {layout} layout, so it is not understood"
        )

    start = entries.finite_vector("w0")
    if not len(start):
        raise InputError.at(path, "w0", "is empty, so the problem has no variables")
    x = ca.SX.sym("x", len(start))
    arguments = [x, ca.DM(entries.finite_vector("p0"))] if is_nosbench else [x]
    keys = ["augmented_objective_fun" if is_nosbench else "f_fun", "H_fun", "G_fun"]
    objective, held, partners, *rest = entries.expressions(
        keys + ["g_fun"] * ("g_fun" in entries.content), arguments
    )
    rows, n_pairs = rest[0] if rest else ca.SX(0, 1), held.numel()
    if objective.numel() != 1 or partners.numel() != n_pairs:
        raise InputError.at(path, None, f"{keys[0]} must give one value, and G_fun as many as H_fun")

    held_bounds = (
        (np.zeros(n_pairs), np.full(n_pairs, np.inf)) if is_nosbench else entries.bounds("H", n_pairs)
    )
    _check_partner_bounds(entries, held_bounds)
    x_bounds, row_bounds = entries.bounds("w", len(start)), entries.bounds("g", rows.numel())
    return MixedMpcc(x, x_bounds, start, objective, rows, row_bounds, held, held_bounds, partners)


class _Entries:
    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        try:
            self.content = json.loads(text, object_pairs_hook=self._dict_without_repeats)
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError.at(path, None, f"is not valid JSON: {error}") from error
        if not isinstance(self.content, dict):
            raise InputError.at(path, None, "must hold one JSON object, with keys such as w0 and G_fun")

    def _dict_without_repeats(self, items: list[tuple[str, Any]]) -> dict[str, Any]:
        if repeated := [key for key, count in Counter(key for key, _ in items).items() if count > 1]:
            raise InputError.at(self.path, some(repeated), "is given twice")
        return dict(items)

    def _entry(self, key: str) -> Any:
        if key not in self.content:
            raise InputError.at(self.path, key, "is missing")
        return self.content[key]

    def vector(self, key: str, length: int | None = None) -> Floats:
        """The entry as a flat array of numbers, refused if it has a NaN or another length."""
        given = [] if length == 0 and key not in self.content else self._entry(key)
        try:
            values = np.array(given, dtype=float).ravel()  # a vector of one is written as a number
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError.at(self.path, key, "is not a list of numbers") from error
        if np.isnan(values).any() or length not in (None, len(values)):
            raise InputError.at(self.path, key, f"must hold {'only' if length is None else length} numbers")
        return values

    def finite_vector(self, key: str) -> Floats:
        if not np.isfinite(values := self.vector(key)).all():
            raise InputError.at(self.path, key, "must hold only finite numbers")
        return values

    def bounds(self, name: str, length: int) -> Bounds:
        """The entries lbNAME and ubNAME, as lower and upper bounds."""
        lower, upper = self.vector(f"lb{name}", length), self.vector(f"ub{name}", length)
        if np.isposinf(lower).any() or np.isneginf(upper).any():
            raise InputError.at(self.path, f"lb{name}, ub{name}", "a bound is infinite on the wrong side")
        return lower, upper

    def expressions(self, keys: list[str], arguments: list[Any]) -> list[ca.SX]:
        """The serialised CasADi functions under these keys, each applied to the arguments."""
        serialised = [str(self._entry(key)) for key in keys]
        loadable, sizes = count_loadable(serialised), [argument.numel() for argument in arguments]

        def deserialised_and_applied(position: int) -> ca.SX:
            with suppress(RuntimeError, NotImplementedError, TypeError):
                if position < loadable:
                    function = ca.Function.deserialize(serialised[position])
                    # CasADi would repeat an argument of the wrong size, and take a missing one as zero.
                    if (
                        list(map(function.numel_in, range(function.n_in()))) == sizes
                        and function.n_out() == 1
                    ):
                        return ca.densify(ca.vec(ca.SX(function(*arguments))))
            takes = " and ".join(map("{} {}".format, sizes, ("variables", "parameters")))
            cause = f"is not a function of {takes}, with one result, that CasADi {ca.__version__} can load"
            raise InputError.at(self.path, keys[position], cause)

        return [deserialised_and_applied(position) for position in range(len(keys))]


def _check_partner_bounds(entries: _Entries, held_bounds: Bounds) -> None:
    """Refuse bounds on G that say more than its pair with H does, since they have no agreed meaning."""
    for key, sign, opposite in (("lbG", 1, held_bounds[1]), ("ubG", -1, held_bounds[0])):
        implied = np.where(np.isfinite(opposite), -np.inf, 0)
        if key in entries.content and (sign * entries.vector(key, len(implied)) > implied).any():
            raise InputError.at(
                entries.path, key, "bounds G further than its pair does; state that as a row of g_fun"
            )


def write_casadi_json(problem: MixedMpcc, path: Path) -> None:
    """Write the problem in the MacMPEC layout. That has only minima, so a maximum's objective is negated."""
    objective = -problem.objective if problem.maximise else problem.objective
    functions = {"f_fun": objective, "g_fun": problem.rows, "G_fun": problem.partners, "H_fun": problem.held}
    free = np.full(problem.held.numel(), np.inf)
    bounds = {"w": problem.x_bounds, "g": problem.row_bounds, "G": (-free, free), "H": problem.held_bounds}
    content = {"name": path.stem, "w": problem.x.serialize(), "w0": problem.start.tolist()}
    content |= {key: ca.Function(key, [problem.x], [value]).serialize() for key, value in functions.items()}
    for name, (lower, upper) in bounds.items():
        content |= {f"lb{name}": lower.tolist(), f"ub{name}": upper.tolist()}
    write_text(path, strict_json(content))


def count_loadable(serialised: list[str]) -> int:
    """How many of the functions load, in order, in a process of their own.

    CasADi believes the sizes in a damaged string, and may then take all memory or crash.
    """
    text = "".join("".join(each.split()) + "\n" for each in serialised).encode(errors="replace")
    command = [sys.executable, "-P", "-c", _PROGRAM, str(_BASE_BYTES + _BYTES_A_CHARACTER * len(text))]
    try:
        seconds = _BASE_SECONDS + len(text) / _CHARACTERS_A_SECOND
        return subprocess.run(command, input=text, capture_output=True, timeout=seconds).stdout.count(b"\n")
    except subprocess.TimeoutExpired as stopped:
        return (stopped.stdout or b"").count(b"\n")
