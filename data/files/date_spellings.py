"""The ways to write one date. What a single cell can't show is left open for its column."""

import re
from typing import NamedTuple
from unicodedata import combining, normalize

# English, German, French, Spanish, Italian, Portuguese, Dutch, Swedish, Polish, Turkish, Russian
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia ocak "
    "январь января",
    "february februar février febrero febbraio fevereiro februari luty lutego şubat "
    "февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca mart март марта",
    "april avril abril aprile kwiecień kwietnia nisan апрель апреля",
    "may mai mayo maggio maio mei maj maja mayıs май мая",  # noqa: RUF001
    "june juni juin junio giugno junho czerwiec czerwca haziran июнь июня",
    "july juli juillet julio luglio julho lipiec lipca temmuz июль июля",
    "august août agosto augustus augusti sierpień sierpnia ağustos август августа",
    "september septembre septiembre setiembre settembre setembro wrzesień września eylül "
    "сентябрь сентября",
    "october oktober octobre octubre ottobre outubro październik października ekim октябрь октября",
    "november novembre noviembre novembro listopad listopada kasım ноябрь ноября",  # noqa: RUF001
    "december dezember décembre diciembre dicembre dezembro desember grudzień grudnia aralık "  # noqa: RUF001
    "декабрь декабря",
)
_THAI_MONTHS = "ม.ค. ก.พ. มี.ค. เม.ย. พ.ค. มิ.ย. ก.ค. ส.ค. ก.ย. ต.ค. พ.ย. ธ.ค."
_LONGEST_CELL = 80
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|mar|m[ie]|jue|jeu|gio|v[ie]|sab|sam|d[io]|mo|fr|s[aoe]"
    r"|ter|qu|maa|wo|vr|z[ao])[a-z]*(?:-feira)?\.?,? )?"
)
_WEEKDAY_AFTER = (
    r"(?:,? ?\(\w{1,9}\)|,? ?(?:星期|周|週)\w|,? (?:mon|tue|wed|thu|fri|sat|sun)[a-z]*)?"
)
_TIME = (
    r"(?:(?:t|:|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?)?)?"
    r"(?: ?(?P<zone>z|(?:utc|gmt) ?(?:[+-]\d\d?(?::?\d\d)?)?|[+-]\d\d:\d\d"
    r"|(?(hour)(?:[+-]\d\d(?:\d\d)?|[a-z]{1,3}t|msk|me[s]?z|uhr)|(?!))))?"
    r"(?: ?\[[\w/]+\]| [a-z]+/[a-z_]+| \([a-z ]+ time\))?"
)
_NAME = r"[^\W\d_]{3,12}"
_YEAR = r"'?(?P<c>\d{4}|\d\d)(?: ?(?:г|года|r)\.?)?"  # noqa: RUF001
_ORDINAL = r"(?:st|nd|rd|th|er|o)?"
_MARK = r"(?: ?[-/.] ?| )"
_ANY_ORDER = ("dmy", "mdy", "ymd")
_FORMS = tuple(
    (re.compile(_WEEKDAY + form + _WEEKDAY_AFTER + _TIME), orders)
    for form, orders in (
        (rf"(?P<a>\d{{4}}){_MARK}(?P<b>\d\d?|{_NAME})\.?{_MARK}(?P<c>\d\d?)\.?", ("ymd",)),
        (r"(?P<a>(?:18|19|20)\d\d)(?P<b>[01]\d)(?P<c>[0-3]\d)(?:\.0+)?", ("ymd",)),
        (r"(?P<a>1[0-4]\d)(?P<mark>[-/.])(?P<b>\d\d)(?P=mark)(?P<c>\d\d)", ("ymd",)),  # Taiwan
        (r"(?P<a>\d{2,4}) ?[年년] ?(?P<b>\d\d?) ?[月월] ?(?P<c>\d\d?) ?[日일号]?", ("ymd",)),
        (rf"(?P<a>\d\d?)(?P<mark> ?[-/.] ?)(?P<b>\d\d?)(?P=mark){_YEAR}\.?", _ANY_ORDER),
        (
            rf"(?P<a>\d\d?){_ORDINAL}[-./ ]*(?:de |of )?(?P<b>{_NAME})[-.,/ ]*(?:del? )?{_YEAR}",
            ("dmy", "ymd"),
        ),
        (rf"(?P<a>{_NAME})[-./ ]*(?P<b>\d\d?){_ORDINAL}[-,/. ]+{_YEAR}", ("mdy",)),
    )
)
_PRICE = re.compile(r"-?\d{0,7}(\.\d*)?")  # most cells, and so ruled out first
_COMPACT_TIME = re.compile(r"^((?:19|20)\d{6})[t ]?(\d\d)(\d\d)(?:\d\d)?(?!\d)")
_UTC = re.compile(r"z|utc|gmt|(utc|gmt)? ?[+-]00?(:?00)?")


class Spelling(NamedTuple):
    """A date's three numbers as written, and the orders that they may be in."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]
    short_year: bool
    minutes: int
    in_utc: bool


def spelling_of(cell: str) -> Spelling | None:
    if len(cell) > _LONGEST_CELL or _PRICE.fullmatch(cell):
        return None
    cell = _folded(cell)
    if compact := _COMPACT_TIME.match(cell):
        cell = compact.expand(r"\1 \2:\3") + cell[compact.end() :]
    for form, orders in _FORMS:
        if not (match := form.fullmatch(cell)):
            continue
        fields = match.group("a", "b", "c")
        a, b, c = (int(field) if field.isdecimal() else _MONTHS.get(field, -1) for field in fields)
        hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
        if min(a, b, c) < 0 or hour > 23 or minute > 59:
            continue
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] == "p")
        possible = orders
        if len(orders) > 1 and (len(fields[2]) == 4 or len(fields[0]) == 1):
            possible = orders[:-1]
        short = not any(len(field) > 2 and field.isdecimal() for field in fields)
        in_utc = bool(_UTC.fullmatch(match["zone"] or ""))
        return Spelling((a, b, c), possible, short, 60 * hour + minute, in_utc)
    return None


def _folded(text: str) -> str:
    """Lower case, single spaces, ASCII digits and dashes, and no accents."""
    if not text.isascii():
        for short, names in zip(_THAI_MONTHS.split(), _MONTH_NAMES, strict=True):
            text = text.replace(short, names.partition(" ")[0])
        bare = "".join(letter for letter in normalize("NFKD", text) if not combining(letter))
        text = re.sub("[\u2010-\u2015\u2212]", "-", normalize("NFC", bare))
        text = re.sub("[\u200b-\u200f\ufeff]", "", text).replace("\u0131", "i")
    return " ".join(text.lower().strip("'=\" ").split())


def _months() -> dict[str, int]:
    """Each name, and each abbreviation that only one month has."""
    claims: dict[str, set[int]] = {}
    for month, names in enumerate(_MONTH_NAMES, 1):
        for name in _folded(names).split():
            for length in (3, 4, 5, len(name)):
                claims.setdefault(name[:length], set()).add(month)
    return {name: min(months) for name, months in claims.items() if len(months) == 1}


_MONTHS = _months()
