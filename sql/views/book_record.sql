-- The live record as each run knew it: the forecasts stored for its books, against what the
-- holdings behind each then made or lost. An origin shows its newest forecast. Pruning keeps them all.
WITH RECURSIVE lineage AS (
    SELECT run_id, replay_of, started_at FROM store.runs
    UNION ALL
    SELECT lineage.run_id, past.replay_of, past.started_at
    FROM lineage JOIN store.runs AS past ON past.run_id = lineage.replay_of
)
SELECT
    run_id, -- The run that this row belongs to.
    book, -- The book's name.
    horizon_days, -- Trading days ahead.
    tail_probability, -- 0.01 is 99% VaR.
    origin_date, -- The close that the forecast was made from.
    target_date, -- The close that ends the horizon.
    model, -- The risk model.
    currency, -- The currency of the amounts.
    market_value, -- What the book was worth at the origin.
    var_amount, -- Value at risk, as a positive amount lost.
    es_amount, -- Expected shortfall, as a positive amount lost.
    CASE WHEN settled_at <= known_at AND target_date <= as_of THEN record.realized_profit END AS realized_profit, -- What those holdings made, untraded; NULL until it is known.
    CASE WHEN settled_at <= known_at AND target_date <= as_of AND origin_date = min(origin_date) OVER same_target THEN -record.realized_profit > var_amount END AS violation, -- Whether the loss was strictly larger than VaR. Of forecasts that a holiday gives one target, only the first counts.
    forecast_run_id -- The run that made the forecast. It may have been pruned.
FROM (
    SELECT runs.run_id, book, books.as_of, known_at
    FROM store.runs
    JOIN store.run_parts USING (run_id)
    JOIN store.books USING (key)
    JOIN (SELECT run_id, min(started_at) AS known_at FROM lineage GROUP BY run_id) AS first_run
        USING (run_id)
    WHERE runs.status = 'completed'
) AS measured
JOIN store.book_record AS record USING (book)
WHERE made_at <= known_at AND origin_date <= as_of
WINDOW same_target AS (PARTITION BY run_id, book, horizon_days, tail_probability, target_date)
QUALIFY rank() OVER (PARTITION BY run_id, book, origin_date ORDER BY made_at DESC) = 1
