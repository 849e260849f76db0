"""Prices shaded by their regime, as a small SVG."""

import datetime as dt
import math
from html import escape
from itertools import groupby

from regimerisk.data.symbols import is_index
from regimerisk.report.morning.calls import daily_regimes
from regimerisk.sql.warehouse import Database

MOST_PANELS = 6
MOST_DAYS = 1260
_WIDTH, _PANEL, _LEFT, _PLOT_WIDTH, _PLOT_HEIGHT = 900, 190, 80, 790, 130
_SHADE = "#e69f00"  # regimes differ in lightness alone, which needs no colour vision

Day = tuple[dt.date, float, float]  # the date, the close, and the regime from 0 (calm) to 1


def regime_chart(database: Database, run_id: str) -> str | None:
    """The last five years of the first few symbols, with indices first."""
    regimes = f"({daily_regimes(database, run_id)})"
    called = database.rows(
        f"""SELECT symbol, arg_max(model, date) FROM {regimes}
        WHERE symbol IN (SELECT symbol FROM run_prices WHERE run_id = $1)
        GROUP BY symbol ORDER BY symbol""",
        run_id,
    )
    panels: list[str] = []
    for symbol, model in sorted(called, key=lambda row: not is_index(row[0]))[:MOST_PANELS]:
        days = database.rows(
            f"""SELECT date, close, regime / greatest(n_regimes - 1, 1)
            FROM {regimes} JOIN run_prices USING (symbol, date)
            WHERE run_id = $1 AND symbol = $2 AND close > 0 AND isfinite(close)
            ORDER BY date DESC LIMIT $3""",
            *(run_id, symbol, MOST_DAYS),
        )
        if len(days) > 1:
            panels.append(_panel(f"{symbol}, by {model}", days[::-1], len(panels) * _PANEL + 55))
    if not panels:
        return None
    height = len(panels) * _PANEL + 30
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="12">'
        '<rect width="100%" height="100%" fill="white"/>'
        + _text(_LEFT, 20, "The regime at each close: white is calm, darker is wilder")
        + "".join(panels)
        + "</svg>"
    )


def _panel(title: str, days: list[Day], top: int) -> str:
    logs = [math.log(close) for _, close, _ in days]
    low, span = min(logs), (max(logs) - min(logs)) or 1.0
    step = _PLOT_WIDTH / len(days)
    parts, start = [_text(0, -7, title, 'font-weight="bold"')], 0
    for level, spell in groupby(day[2] for day in days):
        length = len(list(spell))
        if level:
            parts.append(
                f'<rect x="{start * step:.1f}" width="{length * step:.1f}" '
                f'height="{_PLOT_HEIGHT}" fill="{_SHADE}" opacity="{0.55 * level:.2f}"/>'
            )
        start += length
    points = " ".join(
        f"{(i + 0.5) * step:.1f},{_PLOT_HEIGHT * (1 - (value - low) / span):.0f}"
        for i, value in enumerate(logs)
    )
    parts.append(f'<polyline points="{points}" fill="none" stroke="#003f63"/>')
    parts.append(f'<path d="M0 0V{_PLOT_HEIGHT}H{_PLOT_WIDTH}" fill="none" stroke="#777"/>')
    for share in (0, 0.5, 1):
        price = math.exp(low + share * span)
        label = f"{price:,.0f}" if price >= 100 else f"{price:.3g}"
        parts.append(_text(-5, _PLOT_HEIGHT * (1 - share) + 4, label, 'text-anchor="end"'))
    for i in sorted({(len(days) - 1) * fifth // 5 for fifth in range(6)}):
        anchor = "end" if i == len(days) - 1 else "middle"
        date = str(days[i][0])
        parts.append(_text((i + 0.5) * step, _PLOT_HEIGHT + 18, date, f'text-anchor="{anchor}"'))
    turned = 'transform="rotate(-90)" text-anchor="middle"'
    parts.append(_text(-_PLOT_HEIGHT / 2, -60, "close, as quoted (log scale)", turned))
    return f'<g transform="translate({_LEFT} {top})">{"".join(parts)}</g>'


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    printable = "".join(filter(str.isprintable, text))
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(printable)}</text>'
