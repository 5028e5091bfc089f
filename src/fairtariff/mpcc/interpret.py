"""CasADi expressions replayed in another library's algebra."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca

from fairtariff.errors import InputError

_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "constpow": operator.pow,
    "fabs": abs,
    "sq": lambda a: a**2,
    "twice": lambda a: 2 * a,
    "inv": lambda a: 1 / a,
    "assign": lambda a: a,
}


class Operation(NamedTuple):
    """`arguments` are the numbers of earlier steps. `constant` is a const's value, or an input's position."""

    name: str
    arguments: tuple[int, ...] = ()
    constant: float = 0.0


class Tape(NamedTuple):
    """Expressions as a list of operations, and the step that gives each."""

    steps: list[Operation]
    results: list[int]


def record(x: ca.SX, expressions: ca.SX) -> Tape:
    """Flatten `expressions`, which are functions of `x`, into a list of elementary operations."""
    function = ca.Function("f", [x], [ca.densify(expressions)])
    tape, latest = Tape([], [0] * expressions.numel()), dict[int, int]()
    for step in range(function.n_instructions()):
        name = _NAMES[function.instruction_id(step)]
        inputs, outputs = function.instruction_input(step), function.instruction_output(step)
        if name == "output":
            tape.results[outputs[1]] = latest[inputs[0]]
            continue
        if name == "const":
            tape.steps.append(Operation(name, constant=function.instruction_constant(step)))
        elif name == "input":
            tape.steps.append(Operation(name, constant=inputs[1]))
        else:
            tape.steps.append(Operation(name, tuple(latest[slot] for slot in inputs)))
        latest |= dict.fromkeys(outputs, len(tape.steps) - 1)
    return tape


def interpret(
    x: ca.SX, expressions: ca.SX, values: Sequence[Any], functions: Mapping[str, Callable]
) -> list[Any]:
    """Evaluate `expressions` at another library's `values` of x. An unknown operation is refused."""
    tape, operations = record(x, expressions), _ARITHMETIC | dict(functions)
    work: list[Any] = []
    for name, arguments, constant in tape.steps:
        if name == "const":
            work.append(constant)
        elif name == "input":
            work.append(values[int(constant)])
        elif name in operations:
            work.append(operations[name](*(work[step] for step in arguments)))
        else:
            raise InputError(f"the problem uses the operation {name}, which is not supported here")
    return [work[step] for step in tape.results]
