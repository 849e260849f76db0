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
