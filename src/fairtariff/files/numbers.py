"""Numbers as people spell them: 36500, $36,500, 36.500,00, 36 500, (3.5) and 5%."""

import math
import re
from decimal import Decimal

_WRAPPED = re.compile(r"(?P<sign>[+-]?)\s*(?P<dollar>\$?)\s*(?P<digits>.*?)\s?(?P<unit>[%$]?)", re.DOTALL)
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{other}' ])\d{{3}}(?:(?P=gap)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\u00a0\u202f\u2009", "--'   ")
_TYPOGRAPHY |= {ord(plain) + 0xFEE0: ord(plain) for plain in "0123456789.,+-"}  # their full-width forms
_LONGEST_NUMBER = 400


def readings(text: str) -> dict[str, float]:
    """The finite value of `text` under each decimal mark with which it is a number.

    "0,5" has one reading, "12" two equal ones, "1,250" two that differ, and "n/a" none.
    """
    if len(text) > _LONGEST_NUMBER:
        return {}
    text = text.translate(_TYPOGRAPHY).strip()
    if bracketed := re.fullmatch(r"(\$?)\s*\((.*)\)", text):  # an accountant's minus sign
        text = f"-{bracketed[1]}{bracketed[2]}"
    text = re.sub(
        r"^(\d*[.,]\d{1,2}|\d{1,3}|0[.,]\d+)-$", r"-\1", text
    )  # a ledger's; 2,500- is a census bound
    parts = _WRAPPED.fullmatch(text)
    assert parts is not None  # every part is optional
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(parts["sign"] + parts["digits"]):
            number = Decimal(match[0].replace(match["gap"] or " ", "").replace(mark, "."))
            value = float(number.scaleb(-2) if parts["unit"] == "%" else number)
            if math.isfinite(value):
                found[mark] = value
    if parts["dollar"] and "," in text and "." in found:
        return {".": found["."]}  # $36,500 is American
    return found
