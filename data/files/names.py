"""What a column's name says about its role."""

import re
import unicodedata
from functools import lru_cache

from regimerisk.data.files import spellings

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNACCENTED = str.maketrans("\N{LATIN SMALL LETTER DOTLESS I}ł", "il")


@lru_cache(maxsize=1 << 17)
def plain(name: str) -> str:
    """A name without letter case, accents, spaces or punctuation."""
    letters = unicodedata.normalize("NFKD", name).casefold().translate(_UNACCENTED)
    return re.sub(r"[\W_]", "", letters)


def _names(listed: str) -> frozenset[str]:
    return frozenset(map(plain, listed.split(",")))


def _meanings(listed: dict[str, str]) -> dict[str, str]:
    return {name: role for role, names in listed.items() for name in _names(names)}


CURRENCIES = _names(spellings.CURRENCIES)
UNITS = CURRENCIES | _names(spellings.UNITS) | {""}
_NOT_PRICES = _meanings({"returns": spellings.RETURNS, "other": spellings.OTHER})
_TIERS = (_meanings(spellings.CERTAIN), *map(_meanings, spellings.LOOSE))
_BEFORE, _AFTER = f"({spellings.BEFORE_STEM})?", f"({spellings.AFTER_STEM})"
_COMPOUNDS = {
    role: re.compile(f"{_BEFORE}({stem}){_AFTER}?") for role, stem in spellings.STEMS.items()
}
_COMPOUNDS["close"] = re.compile(f"{_COMPOUNDS['close'].pattern}|(day|daily|dly)?(prc|price)")


@lru_cache(maxsize=1 << 17)
def _readings(name: str) -> tuple[str, ...]:
    """The name without its unit, then each half of a Chinese and English name."""
    name = unicodedata.normalize("NFKC", name)
    bare = plain(_BRACKETS.sub(lambda unit: "" if plain(unit[1]) in UNITS else unit[0], name))
    chinese, latin = re.sub("[^\u4e00-\u9fff]", "", bare), re.sub("[\u4e00-\u9fff]", "", bare)
    return (plain(name), bare, chinese, latin) if chinese and latin else (plain(name), bare)


def _look_up(name: str, meanings: dict[str, str]) -> str | None:
    return next((meanings[key] for key in _readings(name) if key in meanings), None)


def role_of(name: str, tier: int = 0) -> str | None:
    """The price frame's column that `name` stands for, if any. Later tiers are less certain."""
    if "%" in name or other_meaning(name):
        return None
    return _look_up(name, _TIERS[tier])


def any_role_of(name: str) -> str | None:
    return next((role for tier in range(len(_TIERS)) if (role := role_of(name, tier))), None)


@lru_cache(maxsize=1 << 17)
def other_meaning(name: str) -> str | None:
    """Either "returns" or "other", for a name that is known not to be the day's price."""
    if re.match(r"prev(ious)?(day)?clos|prior(day)?clos|yesterday|前收|昨", plain(name)):
        return "other"
    percent = "%" in name and (not plain(name) or _look_up(name, _TIERS[0]))
    return "returns" if percent else _look_up(name, _NOT_PRICES)


def hinted_role(name: str) -> str | None:
    """The price that a name made of a stem and filler words suggests."""
    word = plain(name)
    if other_meaning(name) or "%" in name or len(word) < 3:
        return None
    return next((role for role, pattern in _COMPOUNDS.items() if pattern.fullmatch(word)), None)


def names_no_security(name: str) -> bool:
    """Whether a name is made of words for a price and its unit alone, as "ClPr (USD)" is."""
    if re.fullmatch("[A-Z]{1,4}", name):  # CL and LAST may be tickers
        return plain(name) in CURRENCIES
    words = re.findall(r"[^\W_]+", name)
    return all(plain(it) in UNITS or any_role_of(it) or hinted_role(it) for it in words)


def hints_at_id(name: str) -> int:
    """2 for a name such as TckrSymb, 1 for one such as stock_id or PERMNO, and otherwise 0."""
    word = plain(name)
    if re.search("symb|ticker|tckr|^tic$", word):
        return 2
    return int(bool(re.search("(?<!b)id$|(code|cd|permno|key|isin)$", word)))


def is_known(name: str) -> bool:
    return bool(any_role_of(name) or other_meaning(name))
