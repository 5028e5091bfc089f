"""Formats sums, prices, shares and lists for a reader."""

import math
from collections.abc import Sequence

from fairtariff.cases.calendar import DAYS_A_YEAR
from fairtariff.impacts.tolerances import HALF_CENT_USD, NOTABLE_SHARE, ROUNDING

_MINUS = "\N{MINUS SIGN}"


def usd(amount: float, decimals: int = 2) -> str:
    return (_MINUS if round(amount, decimals) < 0 else "") + f"${abs(amount):,.{decimals}f}"


def change(amount_usd: float, decimals: int = 2) -> str:
    """A sum of dollars with its sign, such as +$1.50."""
    return ("+" if round(amount_usd, decimals) > 0 else "") + usd(amount_usd, decimals)


def small_usd(amount: float) -> str:
    """A sum in dollars and cents, or "under $0.01" if it would round to zero."""
    return "under $0.01" if 0 <= amount < HALF_CENT_USD else usd(amount)


def cents(usd_per_mwh: float, decimals: int = 1) -> str:
    """A price in $/MWh as cents a kWh, such as 12.5¢."""
    return f"{usd_per_mwh / 10:z.{decimals}f}\N{CENT SIGN}".replace("-", _MINUS)


def quoted(name: str) -> str:
    return f"\u201c{name}\u201d"


def large_usd(amount: float) -> str:
    """A sum such as $1.25 million, or in whole dollars if it is under a million."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size:
            return f"{usd(amount / size, max(0, 2 - int(math.log10(abs(amount) / size))))} {word}"
    return usd(amount, 0)


def yearly(usd_a_day: float) -> str:
    """A day's dollars as a year's, such as $1.25 million."""
    return large_usd(usd_a_day * DAYS_A_YEAR)


def yearly_thousands(usd_a_day: float) -> str:
    """A day's dollars as a year's, in thousands."""
    return usd(usd_a_day * DAYS_A_YEAR / 1000, 0)


def short_usd(amount: float) -> str:
    """A sum in few characters, such as $1.5M, for an axis."""
    size, suffix = next(
        pair for pair in ((1e9, "B"), (1e6, "M"), (1e3, "k"), (1, "")) if max(abs(amount), 1) >= pair[0]
    )
    return f"{_MINUS if amount < 0 else ''}${abs(amount) / size:.3g}{suffix}"


def signed_percent(share: float) -> str:
    return ("+" if round(100 * share, 1) > 0 else "") + percent(share).replace("-", _MINUS)


def percent(share: float, decimals: int = 1) -> str:
    return f"{100 * share:z.{decimals}f}%"


def share_of(part: float, whole: float = 1) -> str:
    """`part` over `whole` in whole percent, with "under 1%" and "over 99%" near the ends."""
    share = part / whole if whole else 0
    if ROUNDING < share < NOTABLE_SHARE:
        return "under 1%"
    return "over 99%" if 1 - NOTABLE_SHARE <= share < 1 - ROUNDING else percent(share, 0)


def cap(share: float) -> str:
    """A share that the user gave, such as the cap, in percent and unrounded."""
    return f"{100 * share:.6g}%"


def round_up(value: float, steps: Sequence[float] = (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10)) -> float:
    """The least number at or above `value` that is one of `steps` times a power of ten."""
    power = 10.0 ** math.floor(math.log10(max(value, ROUNDING)))
    return power * next(step for step in steps if step * power >= value)


def about(count: float) -> str:
    """A count to three significant figures, since an estimate should not look like a census."""
    return f"{round(count, min(0, 2 - int(math.log10(max(count, 1))))):,.0f}"


def bracket(low_usd: float, high_usd: float) -> str:
    """An income bracket in words, such as "$20,000 to $35,000"."""
    if math.isnan(high_usd):
        return f"{usd(low_usd, 0)} or more"
    return f"{usd(low_usd, 0)} to {usd(high_usd, 0)}" if low_usd else f"Under {usd(high_usd, 0)}"


def cut_or_raised(factor: float) -> str:
    return f"{'cut' if factor < 1 else 'raised'} by {percent(abs(factor - 1), 2)}"


def more_or_less(difference: float) -> str:
    return "more" if difference > 0 else "less"


def yearly_more_or_less(usd_a_day: float) -> str:
    return f"{yearly(abs(usd_a_day))} a year {more_or_less(usd_a_day)}"


def sentence(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]


def listing(items: Sequence[str]) -> str:
    """The items as a list in a sentence: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
