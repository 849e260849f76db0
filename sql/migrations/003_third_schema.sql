-- What each source last stated of its symbols. A fact that it has never stated is NULL.
CREATE TABLE store.source_securities (
    source VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    kind VARCHAR,
    exchange VARCHAR,
    currency VARCHAR,
    multiplier DOUBLE
);

CREATE TABLE store.source_events (
    source VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    ratio DOUBLE,
    time VARCHAR,
    known_since DATE NOT NULL
);

-- The records that runs used. A row that is from_holdings has what a holdings file added, and
-- stands beside the row that the prices were given, from which a replay starts.
CREATE TABLE store.securities (
    key BIGINT NOT NULL,
    symbol VARCHAR NOT NULL,
    from_holdings BOOLEAN NOT NULL,
    kind VARCHAR,
    exchange VARCHAR,
    currency VARCHAR, -- the unit of its prices, such as GBp
    multiplier DOUBLE,
    kind_origin VARCHAR,
    exchange_origin VARCHAR,
    currency_origin VARCHAR,
    multiplier_origin VARCHAR,
    main_currency VARCHAR,
    unit_size DOUBLE
);

CREATE TABLE store.security_events (
    key BIGINT NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    kind VARCHAR NOT NULL,
    ratio DOUBLE,
    time VARCHAR,
    known_since DATE,
    origin VARCHAR NOT NULL,
    closes_divided_by DOUBLE NOT NULL
);

-- A book's status, and the checks behind it. They are NULL or absent in runs of earlier formats.
ALTER TABLE store.books ADD COLUMN status VARCHAR;
ALTER TABLE store.book_risk ADD COLUMN status VARCHAR;
ALTER TABLE store.book_positions ADD COLUMN stated_quantity DOUBLE;

CREATE TABLE store.book_checks (
    key BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    symbol VARCHAR,
    name VARCHAR NOT NULL,
    passed BOOLEAN NOT NULL,
    message VARCHAR,
    amount_in_doubt DOUBLE
);

-- The date of the close that a position was valued at. NULL, in earlier formats, is its origin.
ALTER TABLE store.book_open_positions ADD COLUMN price_date DATE;

-- Where the live record took a holding, on a date, at the older close of price_date. Every period
-- that starts or ends on that date does the same, so a gap or a late price is counted once.
CREATE TABLE store.book_stale_closes (
    book VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    price_date DATE NOT NULL
);

-- Yahoo's symbols for an ISIN, a CUSIP, a SEDOL or a name, the best first. None is an answer too.
CREATE TABLE store.lookups (
    query VARCHAR NOT NULL,
    symbols VARCHAR[] NOT NULL,
    answered_at TIMESTAMP NOT NULL
);

-- An expected report's last possible day, and the day on which a date was seen to have moved.
ALTER TABLE store.security_events ADD COLUMN last_date DATE;
ALTER TABLE store.security_events ADD COLUMN withdrawn_on DATE;

-- Every earnings date that Yahoo has given (origin source), and the last run's file (origin file).
CREATE TABLE store.earnings_dates (
    origin VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    time VARCHAR,
    known_since DATE,
    last_date DATE,
    withdrawn_on DATE
);

-- When Yahoo was last asked for a stock's next date, and for its past ones.
CREATE TABLE store.earnings_fetches (
    symbol VARCHAR NOT NULL,
    next_asked_on DATE,
    history_asked_on DATE,
    has_history BOOLEAN NOT NULL
);

-- What coming earnings reports add to a book's VaR, and who reports. Absent in earlier formats.
ALTER TABLE store.book_risk ADD COLUMN earnings_var_amount DOUBLE;

CREATE TABLE store.book_earnings (
    key BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    reaction_date DATE NOT NULL,
    days_ahead INTEGER NOT NULL,
    chance DOUBLE,
    deviation_amount DOUBLE
);

CREATE TABLE store.earnings_forecasts (
    key BIGINT NOT NULL,
    symbol VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    origin_date DATE NOT NULL,
    report_date DATE NOT NULL,
    report_last_date DATE,
    report_time VARCHAR,
    horizon_days INTEGER NOT NULL,
    tail_probability DOUBLE NOT NULL,
    reports DOUBLE NOT NULL,
    var DOUBLE,
    var_without_reports DOUBLE
);

-- Exposures and sensitivities, the pre-open VaR and the grid. NULL or absent in earlier formats.
ALTER TABLE store.book_positions ADD COLUMN instrument VARCHAR;
ALTER TABLE store.book_positions ADD COLUMN exposure DOUBLE;
ALTER TABLE store.book_positions ADD COLUMN delta DOUBLE;
ALTER TABLE store.book_positions ADD COLUMN gamma DOUBLE;
ALTER TABLE store.book_positions ADD COLUMN vega DOUBLE;
ALTER TABLE store.book_positions ADD COLUMN theta DOUBLE;
ALTER TABLE store.book_positions ADD COLUMN dv01 DOUBLE;
ALTER TABLE store.book_risk ADD COLUMN pre_open_var_amount DOUBLE;

CREATE TABLE store.book_grid (
    key BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    market_move DOUBLE NOT NULL,
    volatility_move DOUBLE NOT NULL,
    profit DOUBLE
);

-- What rebuilds an option, a future or a bond behind an open forecast. The contract is JSON.
ALTER TABLE store.book_open_positions ADD COLUMN position INTEGER;
ALTER TABLE store.book_open_positions ADD COLUMN price DOUBLE;
ALTER TABLE store.book_open_positions ADD COLUMN contract VARCHAR;

-- The middle of Yahoo's closing bid and ask for a share, by the option's OCC symbol.
CREATE TABLE store.option_quotes (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    price DOUBLE NOT NULL
);

-- A book against its benchmark and limits, why its VaR changed, and its hedges.
ALTER TABLE store.books ADD COLUMN benchmark VARCHAR;
ALTER TABLE store.book_risk ADD COLUMN relative_var_amount DOUBLE;
ALTER TABLE store.book_risk ADD COLUMN tracking_error DOUBLE;
ALTER TABLE store.book_risk ADD COLUMN beta DOUBLE;
ALTER TABLE store.book_risk ADD COLUMN benchmark_var_amount DOUBLE;

CREATE TABLE store.book_relative_contributions (
    key BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    tail_probability DOUBLE NOT NULL,
    symbol VARCHAR NOT NULL,
    var_amount DOUBLE,
    es_amount DOUBLE
);

CREATE TABLE store.book_limits (
    key BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    tail_probability DOUBLE NOT NULL,
    limit_amount DOUBLE,
    var_amount DOUBLE,
    passed BOOLEAN NOT NULL
);

CREATE TABLE store.book_var_changes (
    key BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    cause VARCHAR NOT NULL,
    amount DOUBLE,
    holdings VARCHAR
);

CREATE TABLE store.book_hedges (
    key BIGINT NOT NULL,
    book VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    quantity DOUBLE,
    var_amount DOUBLE,
    es_amount DOUBLE
);
