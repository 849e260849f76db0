-- The private tables. What each column means is stated once, in the views.

CREATE SCHEMA store;

-- The generation goes into the key of every computed part. Raising it retires them all from reuse.
CREATE TABLE store.format (version INTEGER NOT NULL, views_digest VARCHAR, generation INTEGER);
INSERT INTO store.format VALUES (0, NULL, 0);

CREATE TABLE store.loads (
    load_id INTEGER NOT NULL,
    source VARCHAR NOT NULL,
    origin VARCHAR NOT NULL,
    loaded_at TIMESTAMP NOT NULL
);

-- Only pruning deletes a row: a revision sets replaced_by and adds a row. When one load has
-- `copies` rows for a date, `copy` counts back from the last, which is copy 0 and the one used.
CREATE TABLE store.price_versions (
    source VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    open DOUBLE,
    high DOUBLE,
    low DOUBLE,
    close DOUBLE,
    adj_close DOUBLE,
    volume DOUBLE,
    copy INTEGER NOT NULL,
    copies INTEGER NOT NULL,
    load_id INTEGER NOT NULL,
    replaced_by INTEGER
);

CREATE TABLE store.runs (
    run_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    status VARCHAR NOT NULL,
    started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP,
    as_of DATE,
    config VARCHAR NOT NULL,
    data_hash VARCHAR,
    code_version VARCHAR NOT NULL,
    prefect_flow_run_id VARCHAR,
    error VARCHAR,
    replay_of VARCHAR,
    fingerprint BIGINT -- of the data, settings and code together
);

-- The prices that a run used: these symbols, between these dates, as they stood after this load.
CREATE TABLE store.run_inputs (
    run_id VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    first_date DATE NOT NULL,
    last_date DATE NOT NULL,
    load_id INTEGER NOT NULL
);

-- Long results are stored in parts, under a key that is a digest of what they were made from.
-- Runs share the parts that they have in common. The subject is a symbol or a universe, and the
-- method is a model or a strategy.
CREATE TABLE store.run_parts (
    run_id VARCHAR NOT NULL,
    subject VARCHAR,
    method VARCHAR,
    key BIGINT NOT NULL
);

CREATE TABLE store.findings (
    key BIGINT NOT NULL,
    symbol VARCHAR,
    date DATE,
    rule VARCHAR NOT NULL,
    severity VARCHAR NOT NULL,
    action VARCHAR NOT NULL,
    detail VARCHAR NOT NULL
);

CREATE TABLE store.riskless_rates (key BIGINT NOT NULL, date DATE NOT NULL, rate DOUBLE NOT NULL);

CREATE TABLE store.fits (
    key BIGINT NOT NULL,
    fit_date DATE NOT NULL,
    converged BOOLEAN NOT NULL,
    log_likelihood DOUBLE,
    bic DOUBLE,
    failure VARCHAR
);

CREATE TABLE store.parameters (
    key BIGINT NOT NULL,
    fit_date DATE NOT NULL,
    parameter VARCHAR NOT NULL,
    regime INTEGER,
    value DOUBLE,
    standard_error DOUBLE
);

CREATE TABLE store.regime_probabilities (
    key BIGINT NOT NULL,
    date DATE NOT NULL,
    regime INTEGER NOT NULL,
    probability DOUBLE NOT NULL
);

CREATE TABLE store.forecasts (
    key BIGINT NOT NULL,
    horizon_days INTEGER NOT NULL,
    tail_probability DOUBLE NOT NULL,
    origin_date DATE NOT NULL,
    target_date DATE NOT NULL,
    var DOUBLE NOT NULL,
    es DOUBLE NOT NULL,
    var_standard_error FLOAT NOT NULL,
    realized_return DOUBLE,
    pit DOUBLE,
    tested BOOLEAN NOT NULL
);

CREATE TABLE store.return_quantiles (
    key BIGINT NOT NULL,
    origin_date DATE NOT NULL,
    horizon_days INTEGER NOT NULL,
    probability DOUBLE NOT NULL,
    simple_return DOUBLE NOT NULL
);

CREATE TABLE store.var_backtests (
    run_id VARCHAR NOT NULL,
    symbol VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    tail_probability DOUBLE NOT NULL,
    observations INTEGER NOT NULL,
    violations INTEGER NOT NULL,
    violation_rate DOUBLE,
    binomial_p DOUBLE,
    kupiec_p DOUBLE,
    independence_p DOUBLE,
    conditional_coverage_p DOUBLE,
    dynamic_quantile_p DOUBLE,
    duration_p DOUBLE,
    traffic_light VARCHAR,
    traffic_light_violations INTEGER,
    acerbi_szekely_z1 DOUBLE,
    acerbi_szekely_z1_p DOUBLE,
    acerbi_szekely_z2 DOUBLE,
    acerbi_szekely_z2_p DOUBLE,
    du_escanciano_unconditional_p DOUBLE,
    du_escanciano_conditional_p DOUBLE,
    exceedance_residuals_p DOUBLE,
    kolmogorov_smirnov_p DOUBLE,
    anderson_darling_p DOUBLE,
    pinball_loss DOUBLE,
    fissler_ziegel_loss DOUBLE,
    compared_observations INTEGER,
    loss_rank INTEGER,
    fissler_ziegel_rank INTEGER,
    diebold_mariano_p DOUBLE,
    confidence_set_p DOUBLE,
    in_confidence_set BOOLEAN,
    verdict VARCHAR NOT NULL
);

-- A strategy's answers, kept so that a later run need not ask it again. The series is a digest of
-- the strategy, its code and its universe.
CREATE TABLE store.decisions (
    key BIGINT NOT NULL,
    series BIGINT NOT NULL,
    symbols VARCHAR[] NOT NULL,
    weights DOUBLE[] NOT NULL,
    failure VARCHAR
);

CREATE TABLE store.weights (
    key BIGINT NOT NULL,
    rebalance_date DATE NOT NULL,
    symbol VARCHAR NOT NULL,
    weight DOUBLE NOT NULL,
    previous_weight DOUBLE NOT NULL
);

CREATE TABLE store.wealth (
    key BIGINT NOT NULL,
    date DATE NOT NULL,
    wealth DOUBLE NOT NULL,
    liability DOUBLE,
    surplus DOUBLE
);

CREATE TABLE store.portfolio_events (
    key BIGINT NOT NULL,
    date DATE NOT NULL,
    symbol VARCHAR,
    event VARCHAR NOT NULL,
    detail VARCHAR NOT NULL
);

CREATE TABLE store.portfolio_metrics (
    run_id VARCHAR NOT NULL,
    universe VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    annual_return DOUBLE,
    annual_volatility DOUBLE,
    sharpe DOUBLE,
    sortino DOUBLE,
    max_drawdown DOUBLE,
    max_drawdown_days INTEGER NOT NULL,
    turnover DOUBLE,
    costs DOUBLE,
    final_wealth DOUBLE,
    sharpe_difference DOUBLE,
    sharpe_difference_low DOUBLE,
    sharpe_difference_high DOUBLE,
    deflated_sharpe DOUBLE,
    break_even_cost DOUBLE,
    limit_periods INTEGER,
    limit_breaches INTEGER,
    limit_breach_p DOUBLE,
    suspect_days INTEGER NOT NULL,
    annual_return_as_printed DOUBLE,
    annual_return_without_suspects DOUBLE,
    rebalances INTEGER NOT NULL,
    failed_decisions INTEGER NOT NULL
);

CREATE TABLE store.study_results (
    run_id VARCHAR NOT NULL,
    study VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    value DOUBLE,
    published_value DOUBLE
);

CREATE TABLE store.study_notes (
    run_id VARCHAR NOT NULL,
    study VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    note VARCHAR NOT NULL
);

CREATE TABLE store.study_figures (
    run_id VARCHAR NOT NULL,
    study VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    figure VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    x_label VARCHAR NOT NULL,
    y_label VARCHAR NOT NULL,
    caption VARCHAR NOT NULL
);

CREATE TABLE store.study_points (
    run_id VARCHAR NOT NULL,
    study VARCHAR NOT NULL,
    position INTEGER NOT NULL,
    figure VARCHAR NOT NULL,
    curve VARCHAR NOT NULL,
    x DOUBLE,
    date DATE,
    y DOUBLE,
    z DOUBLE
);

-- The identity names what happened, so that no later run raises it again.
CREATE TABLE store.alerts (
    run_id VARCHAR NOT NULL,
    identity VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    symbol VARCHAR,
    date DATE,
    message VARCHAR NOT NULL,
    raised_at TIMESTAMP NOT NULL,
    delivery VARCHAR, -- NULL until it is announced
    delivered_at TIMESTAMP,
    delivery_error VARCHAR
);
