"""The schema and defaults of the config file."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from regimerisk.config.options import Options

Source = Literal["yahoo", "demo", "file"]
SecurityKind = Literal[
    "stock", "fund", "index", "exchange_rate", "coin", "future", "option", "bond",
    "yield", "volatility",
]  # fmt: skip
RateBasis = Literal["auto", "yield", "discount"]
YAHOO_START = dt.date(1999, 12, 31)
"""Refits are counted from a series' first day, so that day must not move."""
_YAHOO_OLDEST = dt.date(1927, 12, 30)  # the first close of its longest series, ^GSPC


def _currency_code(code: str) -> str:
    if not (len(code) == 3 and code.isascii() and code.isalpha()):
        raise ValueError("is not a currency's code of three letters, such as USD or HKD")
    return code.upper()


def _known_encoding(name: str) -> str:
    try:
        b" ".decode(name or "ascii", "ignore")
    except (LookupError, UnicodeError):
        raise ValueError("is not a text encoding such as cp1252, gbk or big5") from None
    return name


Currency = Annotated[str, AfterValidator(_currency_code)]
Encoding = Annotated[str, AfterValidator(_known_encoding)]


class DataSettings(Options):
    """Where prices come from, and which of them a run uses."""

    source: Source = Field("yahoo", description='"yahoo", "demo" or "file".')
    prices: tuple[Path, ...] = Field(
        (),
        description='Files or folders for source "file". With none, the run uses the files '
        "ingested earlier.",
    )
    symbols: tuple[str, ...] = Field(
        (), description="Symbols to use. With none, all that the source offers."
    )
    indices: tuple[str, ...] = Field(
        (), description="Symbols to treat as indices, beside well-known ones and those with a ^."
    )
    calendars: dict[str, str] = Field(
        {}, description='Exchange calendar by symbol, such as { FUND = "XLON" }.'
    )
    start: dt.date | None = Field(
        None,
        description=f"First date used, inclusive. From Yahoo it is {YAHOO_START} by default.",
        examples=[YAHOO_START],
    )
    end: dt.date | None = Field(
        None, description="Last date used, inclusive.", examples=[dt.date(2019, 12, 31)]
    )
    currency: Currency | None = Field(
        None,
        description="The currency into which your portfolios, the strategies' assets and books "
        "with none of their own are converted. By default, assets stay in their own.",
        examples=["HKD"],
    )
    look_up: bool = Field(
        True,
        description="Whether a Yahoo run may send the ISIN, CUSIP, SEDOL or name of a holding that "
        "has no ticker to Yahoo's search.",
    )
    earnings: Path | None = Field(
        None,
        description="A file of earnings dates, with the columns symbol, date and time. Each run "
        "reads it afresh.",
        examples=["earnings.csv"],
    )

    def start_from(self, source: str) -> dt.date | None:
        """The first date used of that source's prices. None uses them all."""
        if source != "yahoo" or self.start:
            return self.start
        return _YAHOO_OLDEST if self.end and self.end <= YAHOO_START else YAHOO_START

    @model_validator(mode="before")
    @classmethod
    def _files_imply_their_source(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("prices"):
            return {"source": "file", **values}
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}")
        if self.prices and self.source != "file":
            raise ValueError(f'prices names files, but source is "{self.source}"')
        return self


PriceRole = Literal["date", "symbol", "open", "high", "low", "close", "adj_close", "volume"]
HoldingRole = Literal["quantity", "value", "weight", "currency"]
ColumnRole = Literal[PriceRole, HoldingRole]


class FileSettings(Options):
    """How to read a file that is ambiguous. Ordinary files need none of these."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None,
        description='The order in a date such as 01/02/03: "dmy", "mdy" or "ymd".',
        examples=["dmy"],
    )
    era: Literal["common", "buddhist", "roc"] | None = Field(
        None,
        description='How a year such as 68 is counted: "common", "buddhist" or Taiwan\'s "roc".',
        examples=["buddhist"],
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description='The decimal mark: "point" or "comma".', examples=["comma"]
    )
    encoding: Encoding | None = Field(
        None, description="The encoding of text that marks none.", examples=["cp1251"]
    )
    sheet: str | None = Field(None, description="A workbook's sheet.", examples=["Prices"])
    signed: bool = Field(
        False, description="Whether a price's minus only marks a bid-ask midpoint, as in CRSP."
    )
    known_prices: tuple[str, ...] = Field(
        (), description="Symbols that are prices, though they look like returns or yields."
    )
    wide: bool = Field(
        False, description="Whether each column beside the date has the closes of one series."
    )
    columns: dict[ColumnRole, str] = Field(
        {}, description='The column of each role, such as { close = "Settle" }.'
    )
    session_day: str | None = Field(
        None,
        description='The day of a stamp with a time: "same", "next" or the market\'s time zone.',
        examples=["Asia/Kolkata"],
    )

    @field_validator("session_day")
    @classmethod
    def _day_or_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in ("same", "next"):
            try:
                ZoneInfo(name)
            except (KeyError, ValueError, OSError):
                raise ValueError("is not same, next or a time zone such as Asia/Kolkata") from None
        return name


class RiskSettings(Options):
    """Rolling calibration and the VaR and ES backtest."""

    models: tuple[str, ...] = Field(
        (
            "ensemble",
            "hmm",
            "hmm_t",
            "regime_garch",
            "chain",
            "filtered_chain",
            "gjr_garch",
            "filtered_historical",
            "ewma",
            "historical",
        ),
        description='Risk models, by name or as "package.module:Name". The first is the headline.',
    )
    symbols: tuple[str, ...] = Field(
        (),
        description="Symbols to forecast. With none: the indices, and from files or a chosen "
        "list every series, if there are at most 50.",
    )
    portfolios: dict[str, dict[str, float]] = Field(
        {},
        description="Your own portfolios to forecast, with fixed weights as fractions, such as "
        "{ mine = { AAPL = 0.6, MSFT = 0.4 } }.",
    )
    window: int = Field(1000, ge=50, le=25_000, description="Daily returns in each fit.")
    refit_every: int = Field(20, ge=1, description="Trading days between fits.")
    tail_probabilities: tuple[Annotated[float, Field(ge=0.0001, lt=0.5)], ...] = Field(
        (0.01, 0.025, 0.05), min_length=1, description="0.01 is 99% VaR."
    )
    horizons: tuple[Annotated[int, Field(ge=1, le=250)], ...] = Field(
        (1, 10, 20), min_length=1, description="Forecast horizons, in trading days."
    )

    @field_validator("tail_probabilities", "horizons")
    @classmethod
    def _ascending(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))

    @field_validator("portfolios")
    @classmethod
    def _fractions(cls, portfolios: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        for name, weights in portfolios.items():
            if not 0 < (gross := sum(map(abs, weights.values()))) <= 10:
                raise ValueError(
                    f"the weights of {name} add up to {gross:g} in size; give fractions of the "
                    "portfolio's value, such as 0.6 for 60%"
                )
        return portfolios

    @model_validator(mode="after")
    def _horizon_fits_window(self) -> Self:
        if 2 * self.horizons[-1] > self.window:
            raise ValueError(f"window {self.window} is under twice the horizon {self.horizons[-1]}")
        return self


class PortfolioSettings(Options):
    """The rebalancing backtest."""

    strategies: tuple[str, ...] = Field(
        (
            "markov_log_utility",
            "regime_mean_variance",
            "multi_period_mean_variance",
            "stochastic_bound",
            "max_var",
            "max_sharpe",
            "min_variance",
            "equal_weight",
            "regime_switch",
            "volatility_target",
        ),
        description='Strategies, by name or as "package.module:Name".',
    )
    window: int = Field(1000, ge=20, le=25_000, description="Daily returns behind each decision.")
    rebalance_every: int = Field(20, ge=1, le=250, description="Trading days between decisions.")
    cost: float = Field(
        0.001, ge=0, le=0.1, description="Cost as a fraction of the amount traded; 0.001 is 10 bp."
    )
    trade_lag: int = Field(
        1, ge=0, le=20, description="Closes between a decision and its trade. 0 is not tradable."
    )
    daily_reset: bool = Field(
        False, description="Trade back to the target weights every day, instead of drifting."
    )
    stocks_hold_cash: bool = Field(
        False, description="Let strategies on the stocks hold cash, as those on the indices may."
    )
    max_stale_share: float = Field(
        0.2, ge=0, le=1, description="The share of unchanged days above which an asset is not held."
    )
    delisting_sessions: int = Field(
        250,
        ge=10,
        le=25_000,
        description="Sessions without a close after which a frozen holding is sold at its last "
        "price.",
    )
    suspect_gain: float = Field(
        1.0, gt=0, description="A day's rise above this fraction is not believed at once."
    )
    suspect_loss: float = Field(
        0.75, gt=0, le=1, description="A day's fall beyond this fraction is not believed at once."
    )
    strategies_tried: int | None = Field(
        None,
        ge=1,
        description="How many strategies you have tried in all, for the deflated Sharpe ratio. "
        "By default, those of the run.",
        examples=[40],
    )
    riskless_rate: float = Field(
        0.0, ge=-0.1, le=0.5, description="Yearly return on cash, as a fraction."
    )
    riskless_file: Path | None = Field(
        None,
        description="CSV of dates and yearly rates in percent, used instead of riskless_rate.",
        examples=["DTB3.csv"],
    )
    riskless_basis: RateBasis = Field(
        "auto",
        description="How riskless_file is quoted: as a yearly yield, or as a bill's discount rate. "
        "auto knows FRED's discount series, such as DTB3, by name, and takes others as yields.",
    )
    riskless_bill_days: int | None = Field(
        None,
        ge=1,
        le=366,
        description="The bill's days to maturity, for discount rates. By default those of the "
        "named series, or 91.",
        examples=[182],
    )


class BookReading(Options):
    """How to read one book's file. Each key overrules the same one in [files]."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order in its file's dates.", examples=["dmy"]
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="Its file's decimal mark.", examples=["comma"]
    )
    encoding: Encoding | None = Field(None, description="Its file's encoding.", examples=["gbk"])
    sheet: str | None = Field(None, description="Its workbook's sheet.", examples=["Positions"])
    columns: dict[ColumnRole, str] = Field(
        {}, description='The column of each role in its file, such as { quantity = "Held" }.'
    )


SHOCKED_YIELDS = ("^IRX", "^FVX", "^TNX", "^TYX")
_LARGEST_YIELD_SHOCK = 0.15


def shock_label(symbol: str, move: float) -> str:
    if symbol in SHOCKED_YIELDS:
        return f"{symbol} {10_000 * move:+g} bp"
    return f"{symbol} {100 * move:+g}%"


class BookSettings(BookReading):
    """One book of holdings, whose risk each run measures."""

    file: Path = Field(
        description="The holdings file. It is read afresh by each run.", examples=["holdings.csv"]
    )
    currency: Currency | None = Field(
        None, description="The currency of its amounts. By default the file's.", examples=["HKD"]
    )
    value: float | None = Field(
        None, gt=0, description="Its total value, for a file of weights.", examples=[1_000_000]
    )
    symbols: dict[str, str] = Field(
        {}, description='Yahoo\'s symbol for one in the file, such as { ROG = "ROG.SW" }.'
    )
    proxies: dict[str, str] = Field(
        {}, description='The index that a young holding borrows from, such as { NEW = "^IXIC" }.'
    )
    shocks: dict[str, dict[str, Annotated[float, Field(gt=-1)]]] = Field(
        {},
        description='Your own stress scenarios: single moves, such as { "^HSI" = -0.15 }, or named '
        'sets of them, such as { crash = { "^HSI" = -0.15, "^GSPC" = -0.1 } }. A yield '
        'moves by its shock, so { "^TNX" = 0.01 } is 100 basis points up, and { "^VIX" = 0.5 } is '
        "a rise by half.",
    )
    var_limit: float | None = Field(
        None,
        gt=0,
        description="An amount. VaR above it, at the limits' horizon and tail, raises an alert.",
        examples=[50_000],
    )
    var_limit_share: float | None = Field(
        None,
        gt=0,
        le=1,
        description="A limit on VaR as a fraction of the book's value. That of UCITS is 0.2.",
        examples=[0.2],
    )
    var_limit_multiple: float | None = Field(
        None,
        gt=0,
        description="A limit on VaR as a multiple of the benchmark's. That of UCITS is 2.",
        examples=[2],
    )
    limit_horizon_days: int | None = Field(
        None,
        ge=1,
        le=250,
        description="The horizon of the limits. By default the shortest; that of UCITS is 20.",
        examples=[20],
    )
    limit_tail_probability: float | None = Field(
        None,
        ge=0.001,
        lt=0.5,
        description="The tail of the limits. By default the smallest; that of UCITS is 0.01.",
        examples=[0.01],
    )
    benchmark: str | None = Field(
        None,
        min_length=1,
        description="The series that relative VaR, tracking error and beta are measured against.",
        examples=["^GSPC"],
    )
    hedges: tuple[Annotated[str, Field(min_length=1)], ...] | None = Field(
        None,
        description="Symbols to try as hedges. By default the stored indices' funds and futures, "
        "and the largest holdings.",
        examples=[["SPY", "QQQ"]],
    )

    @model_validator(mode="after")
    def _limits_are_whole(self) -> Self:
        if self.var_limit_multiple and not self.benchmark:
            raise ValueError("var_limit_multiple needs a benchmark, whose VaR it multiplies")
        has_limit = self.var_limit or self.var_limit_share or self.var_limit_multiple
        if (self.limit_horizon_days or self.limit_tail_probability) and not has_limit:
            raise ValueError(
                "limit_horizon_days and limit_tail_probability need a limit: set var_limit, "
                "var_limit_share or var_limit_multiple"
            )
        return self

    @field_validator("shocks", mode="before")
    @classmethod
    def _single_moves_are_scenarios(cls, shocks: Any) -> Any:
        if not isinstance(shocks, dict):
            return shocks
        scenarios = {}
        for name, moves in shocks.items():
            if isinstance(moves, int | float):
                scenarios[shock_label(name, moves)] = {name: moves}
            else:
                scenarios[name] = moves
        return scenarios

    @field_validator("shocks")
    @classmethod
    def _yields_move_by_fractions(
        cls, shocks: dict[str, dict[str, float]]
    ) -> dict[str, dict[str, float]]:
        for moves in shocks.values():
            for symbol, move in moves.items():
                if symbol in SHOCKED_YIELDS and abs(move) > _LARGEST_YIELD_SHOCK:
                    raise ValueError(
                        f"{shock_label(symbol, move)} is beyond belief: a yield's shock is its "
                        "change as a fraction, so 0.01 is 100 basis points"
                    )
        return shocks


class SecuritySettings(Options):
    """What one security is. Each fact that is stated here overrules its source and its symbol."""

    kind: SecurityKind | None = Field(
        None,
        description='"stock", "fund", "index", "exchange_rate", "coin", "future", "option" or '
        '"bond".',
        examples=["fund"],
    )
    exchange: str | None = Field(
        None,
        min_length=1,
        description="Its market identifier code, which gives it its calendar.",
        examples=["XLON"],
    )
    currency: str | None = Field(
        None,
        description='What its prices are quoted in. "GBP" is pounds; "GBp" or "GBX" is pence.',
        examples=["USD"],
    )
    multiplier: float | None = Field(
        None,
        gt=0,
        description="What one contract is worth, as a multiple of its price.",
        examples=[50],
    )
    splits: dict[dt.date, Annotated[float, Field(gt=0)]] = Field(
        {},
        description="New shares for each old one, by the first session in the new shares, such as "
        "{ 2024-06-10 = 10 }.",
    )
    index: str | None = Field(
        None,
        description='The home index that helps to forecast it, or "" for none. By default a '
        "stock has the broad index of its exchange's country.",
        examples=["^IXIC"],
    )

    @model_validator(mode="before")
    @classmethod
    def _symbol_is_quoted(cls, values: Any) -> Any:
        for key, value in values.items() if isinstance(values, dict) else ():
            if isinstance(value, dict) and key not in cls.model_fields and key.isupper():
                raise ValueError('a symbol with a dot needs quotes, as in [securities."VOD.L"]')
        return values

    @field_validator("currency")
    @classmethod
    def _unit(cls, unit: str | None) -> str | None:
        if unit is not None:
            _currency_code(unit)  # its letter case is kept, as that tells pence from pounds
        return unit


class ComputeSettings(Options):
    """Where the calibration and backtest tasks run. No number depends on it."""

    runner: Literal["threads", "dask"] = Field(
        "threads", description='"threads" for this machine, or "dask".'
    )
    workers: int | None = Field(
        None, ge=1, le=1024, description="Tasks at once. By default, one per core.", examples=[2]
    )
    scheduler: str | None = Field(
        None,
        description="A Dask scheduler's address. With none, Dask starts a local cluster.",
        examples=["tcp://127.0.0.1:8786"],
    )

    @model_validator(mode="before")
    @classmethod
    def _scheduler_implies_dask(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("scheduler"):
            if values.get("runner", "dask") != "dask":
                raise ValueError('scheduler names a Dask cluster, but runner is not "dask"')
            return values | {"runner": "dask"}
        return values


class AlertSettings(Options):
    """When to raise an alert, and where to send it."""

    notification_block: str | None = Field(
        None,
        description='A Prefect notification block that delivers alerts, as "type/name".',
        examples=["slack-webhook/risk-desk"],
        pattern=r"^[a-z0-9-]+/[a-z0-9-]+$",
    )
    stale_after_days: int = Field(
        2, ge=1, le=60, description="Trading days without a price that make a series stale."
    )


class Settings(Options):
    """The whole config file."""

    data: DataSettings = DataSettings()
    files: FileSettings = FileSettings()
    risk: RiskSettings = RiskSettings()
    portfolio: PortfolioSettings = PortfolioSettings()
    compute: ComputeSettings = ComputeSettings()
    alerts: AlertSettings = AlertSettings()
    books: dict[str, BookSettings] = Field({}, description="Books of holdings, by name.")
    securities: dict[str, SecuritySettings] = Field({}, description="What securities are.")
    models: dict[str, dict[str, Any]] = Field({}, description="Options by risk model.")
    strategies: dict[str, dict[str, Any]] = Field({}, description="Options by strategy.")
    studies: dict[str, dict[str, Any]] = Field({}, description="Options by study.")
