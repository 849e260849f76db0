"""What stands around a number: currencies, brackets, magnitudes, and marks for a missing one."""

import pyarrow as pa
import pyarrow.compute as pc

NULL_MARKERS = (
    *("", ".", "..", "...", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}", "?"),
    *("na", "n/a", "n.a.", "n.a", "nan", "nd", "n/d", "n.d.", "k.a.", "null", "none", "nil"),
    *("missing", "<na>", "#n/a", "#n/a n/a", "#na", "\\n", "#nv", "#n/d", "#n/b", "#н/д", "н/д"),
    *("#value!", "#div/0!", "#ref!", "#num!", "#null!", "#wert!", "$-", "$ -", "- €", "停牌"),
    "holiday",
)
_CODES = (
    "usd|eur|gbp|gbx|jpy|cny|cnh|rmb|hkd|twd|krw|inr|sgd|aud|nzd|cad|chf|sek|nok|dkk|pln|czk|huf"
    "|ron|rub|uah|try|ils|zar|brl|mxn|ars|clp|cop|idr|myr|thb|php|vnd|sar|aed"
)
CURRENCY = (
    rf"(?i:[a-z]{{0,3}}\p{{Sc}}|{_CODES}|zł|kč|ft|lei|tl|rm|(?:kr|s?fr|rs|rp|руб)\.?|港?元|円|원)"  # noqa: RUF001
)
_POWERS = {
    3: "k|tsd|тыс|千|천",
    4: "万|萬|만",
    6: "m|mn|mm|mio|mln|млн|百万|百萬",
    8: "亿|億|억",
    9: "b|bn|md|mrd|mld|млрд",
    12: "t|tn|万亿|萬億|兆",
}
MAGNITUDE = rf"(?i:{'|'.join(_POWERS.values())})\.?"
_REWRITES = (
    (r"[\x{2212}\x{2013}]", "-"),
    (r"[\x{2019}\x{02bc}]", "'"),
    (r"""^(?:'|=")|"$|\p{Cf}""", ""),
    (rf"^([-+(]?) ?{CURRENCY} *([-+(]?[\d.,])", r"\1\2"),
    (rf"([\d)]) ?{CURRENCY}(\)?)$", r"\1\2"),
    (r"^\( ?([\d.,][^()]*?) ?\)$", r"-\1"),
    (r"^([\d.,' ]*\d)-$", r"-\1"),
    *((rf"(?i)(\d) ?(?:{names})\.?$", rf"\1e{power}") for power, names in _POWERS.items()),
)


def undecorated(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Only a sign, digits, marks and an exponent: "($1.2M)" gives "-1.2e6". Other text stays."""
    cells = pc.utf8_trim(cells, "$€£¥ ")
    decorated = pc.match_substring_regex(cells, r"[^-+\d.,]|\d-$").fill_null(False)
    if not pc.any(decorated).as_py():
        return cells
    some = cells.filter(decorated)
    if not pc.all(pc.string_is_ascii(some)).as_py():
        some = pc.utf8_trim(pc.utf8_normalize(some, "NFKC"), " ")
    for pattern, replacement in _REWRITES:
        if pc.any(pc.match_substring_regex(some, pattern)).as_py():
            some = pc.replace_substring_regex(some, pattern, replacement)
    return pc.replace_with_mask(cells, decorated.combine_chunks(), some.combine_chunks())
