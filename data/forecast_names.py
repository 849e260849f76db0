"""What the name of a column of forecasts says: its role, tail, unit and model."""

import re
from dataclasses import dataclass

# The first that matches decides, so "conditional VaR" is ES and "return VaR" is VaR.
_ROLES = {
    "es": r"es|c ?var|t ?var|etl|(expected ?)?shortfall|expected tail loss|conditional var"
    r"|conditional value at risk",
    "var": r"var|value ?at ?risk",
    "pit": r"pit|probability integral transform",
    "returns": r"(log|daily|simple|reali[sz]ed|actual|portfolio)?(returns?|rets?)|pnl|p l|pl"
    r"|profit( and)? loss|loss(es)?|^(r|actual|reali[sz]ed)$",
    "price": r"(adj ?)?close|prices?|nav",
}
_NOT_FORECASTS = r"\b(violations?|breach(es)?|exceptions?|exceedances?|hits?|errors?|date)\b"
_HORIZON = r"(?<![\d.])\d+[ _-]?d(ays?)?(?![a-z])"
_NUMBER = r"(\d+(?:[.,]\d+|(?<=9\d)_\d(?!\d))?) ?(%|pct|percent)?"
_PERCENT = r"%|(?<![a-z])(pct|percent)(?![a-z])"


@dataclass(frozen=True)
class Heading:
    role: str | None
    tail: float | None
    percent: bool
    losses: bool
    words: tuple[str, ...]  # what is left, which tells models apart


def read_heading(label: str) -> Heading:
    text, tail = re.sub(_HORIZON, " ", label.casefold()), None
    for match in re.finditer(_NUMBER, text):
        if tail := _tail(re.sub("[,_]", ".", match[1]), bool(match[2])):
            text = f"{text[: match.start()]} {text[match.end() :]}"
            break
    percent = bool(re.search(_PERCENT, text))
    text = " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(_PERCENT, " ", text)))
    for role, pattern in _ROLES.items():
        if (found := re.search(rf"\b({pattern})\b", text)) and not re.search(_NOT_FORECASTS, text):
            words = (text[: found.start()] + text[found.end() :]).split()
            return Heading(role, tail, percent, found[0] in ("loss", "losses"), tuple(words))
    return Heading(None, tail, percent, False, tuple(text.split()))


def _tail(digits: str, percent: bool) -> float | None:
    """From 99, 97.5, 975, 0.99, 0.01 or 1%. A bare 1, 5 or 10 may be a horizon or a count."""
    number = float(digits)
    if digits in ("975", "995", "999"):
        level = number / 1000
    elif percent or 90 <= number < 100 or number == 2.5:
        level = number / 100
    elif number < 1:
        level = number
    else:
        return None
    tail = round(min(level, 1 - level), 10)
    return tail if 0 < tail <= 0.1 else None
