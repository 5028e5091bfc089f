"""A trial of serialised CasADi functions in a process of their own.

CasADi believes the sizes in a damaged string, and may then take all memory or crash.
"""

import subprocess
import sys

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


def count_loadable(serialised: list[str]) -> int:
    """How many of the functions load, in order, before one fails."""
    text = "".join("".join(each.split()) + "\n" for each in serialised).encode(errors="replace")
    command = [sys.executable, "-P", "-c", _PROGRAM, str(_BASE_BYTES + _BYTES_A_CHARACTER * len(text))]
    try:
        seconds = _BASE_SECONDS + len(text) / _CHARACTERS_A_SECOND
        return subprocess.run(command, input=text, capture_output=True, timeout=seconds).stdout.count(b"\n")
    except subprocess.TimeoutExpired as stopped:
        return (stopped.stdout or b"").count(b"\n")
