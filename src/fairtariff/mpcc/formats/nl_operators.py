"""The operators of the .nl format, by their codes."""

import operator
from collections.abc import Callable

import casadi as ca

UNARY: dict[int, Callable] = {
    **{13: ca.floor, 14: ca.ceil, 15: ca.fabs, 16: operator.neg, 37: ca.tanh, 38: ca.tan, 39: ca.sqrt},
    **{40: ca.sinh, 41: ca.sin, 42: ca.log10, 43: ca.log, 44: ca.exp, 45: ca.cosh, 46: ca.cos},
    **{47: ca.atanh, 49: ca.atan, 50: ca.asinh, 51: ca.asin, 52: ca.acosh, 53: ca.acos, 77: lambda a: a * a},
}
BINARY: dict[int, Callable] = {
    **{0: operator.add, 1: operator.sub, 2: operator.mul, 3: operator.truediv, 48: ca.atan2},
    **dict.fromkeys((5, 76, 78), ca.power),
}
LISTS: dict[int, Callable] = {11: ca.fmin, 12: ca.fmax, 54: operator.add}

# Only for messages: a code in none of these tables is refused as well.
REFUSED = {
    **{4: "mod", 6: "less", 20: "or", 21: "and", 22: "<", 23: "<=", 24: "==", 28: ">=", 29: ">", 30: "!="},
    **{34: "not", 35: "if", 55: "div", 56: "precision", 57: "round", 58: "trunc", 59: "count"},
    **{60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost", 64: "a piecewise-linear term"},
    **{65: "if", 66: "exactly", 70: "forall", 71: "exists", 72: "==>", 73: "<==>", 74: "alldiff"},
}
