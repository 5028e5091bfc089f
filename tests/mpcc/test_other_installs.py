"""With an old Ipopt, a broken cyipopt or an old CasADi, a command falls back or says what is missing."""

import json
import subprocess
import sys

import pytest

MPCC = "mpcc tests/data/mpcc/flag.nl"
TARIFF = "solve tests/data/cases/two-bus --tariff flat --burden 0.02 --method scholtes"

OLD_CYIPOPT = """
import cyipopt
class Problem(cyipopt.Problem):
    def add_option(self, name, value):
        if name in ("max_wall_time", "mumps_scaling"):
            print("Tried to set Option:", name)
            raise TypeError("Error while assigning an option")
        super().add_option(name, value)
cyipopt.Problem = Problem
"""
OLD_IPOPT_IN_CASADI = """
import casadi
def nlpsol(name, plugin, program, options, real=casadi.nlpsol):
    if "max_wall_time" in options[plugin]:
        raise RuntimeError("No such IPOPT option: max_wall_time")
    return real(name, plugin, program, options)
casadi.nlpsol = nlpsol
"""
CASADI_WITHOUT_UNO = "import casadi; casadi.has_nlpsol = lambda name: name != 'uno'"


@pytest.fixture
def command(repository):
    def run_after(preparation, arguments):
        program = f"{preparation}\nfrom fairtariff.cli import main; main()"
        words = [sys.executable, "-c", program, *arguments.split(), "--output", "-"]
        done = subprocess.run(words, cwd=repository, capture_output=True, text=True, check=False)
        assert "Traceback" not in done.stderr
        return done

    return run_after


def status_and_binding(done):
    result = json.loads(done.stdout)
    return result["status"], result["binding"]


def broken_cyipopt(folder, source):
    (folder / "cyipopt.py").write_text(source)
    return f"import sys; sys.path.insert(0, {str(folder)!r})"


@pytest.mark.slow_except("mpcc *")
@pytest.mark.parametrize("arguments", [MPCC, TARIFF])
def test_an_old_ipopt_under_cyipopt(command, arguments):
    pytest.importorskip("cyipopt")
    assert status_and_binding(command(OLD_CYIPOPT, arguments)) == ("solved", "cyipopt")


@pytest.mark.slow
def test_an_old_ipopt_under_casadi(command):
    assert status_and_binding(command(OLD_IPOPT_IN_CASADI, f"{MPCC} --solver casadi")) == ("solved", "casadi")


@pytest.mark.slow_except("raise ImportError*")
@pytest.mark.parametrize(
    ("source", "arguments"),
    [
        ("raise ImportError('libipopt.so.3: no such file')", MPCC),
        ("raise ValueError('numpy.dtype size changed')", TARIFF),
        ("", MPCC),
    ],
)
def test_casadi_stands_in_for_a_broken_cyipopt(command, tmp_path, source, arguments):
    assert status_and_binding(command(broken_cyipopt(tmp_path, source), arguments)) == ("solved", "casadi")


@pytest.mark.slow
@pytest.mark.parametrize("error", ["ImportError", "OSError"])
def test_a_broken_cyipopt_that_is_asked_for_is_named(command, tmp_path, error):
    done = command(broken_cyipopt(tmp_path, f"raise {error}('no libipopt')"), f"{MPCC} --solver cyipopt")
    assert (done.returncode, "'cyipopt'" in done.stderr, "no libipopt" in done.stderr) == (2, True, True)


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [MPCC, TARIFF])
def test_a_casadi_without_uno_says_so(command, arguments):
    done = command(CASADI_WITHOUT_UNO, f"{arguments} --solver uno")
    assert (done.returncode, "has no uno plug-in" in done.stderr) == (2, True)
