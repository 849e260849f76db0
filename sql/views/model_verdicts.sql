-- Each model's backtests in words, across horizons and tails. A correct model fails a row of
-- var_backtests now and then, so it fails here only if over a third of the rows with enough
-- observations fail, or one fails with a p-value of at most 0.001. Verdicts and ranks use
-- every origin, except in runs stored by version 0.1.0, which keep their own.
WITH cells AS (
    SELECT *, verdict LIKE 'fails%' AS failed, verdict NOT LIKE 'too few%' AS judged,
        CASE WHEN every_origin_observations IS NULL
            THEN least(binomial_p, dynamic_quantile_p, duration_p, acerbi_szekely_z1_p)
            ELSE least(
                every_origin_count_p, every_origin_predictable_p, every_origin_cluster_p,
                every_origin_es_p
            )
        END AS smallest_p,
        CASE WHEN every_origin_observations IS NULL THEN loss_rank ELSE every_origin_loss_rank
        END AS cell_rank
    FROM store.var_backtests
    WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
), models AS (
    SELECT run_id, symbol, model, avg(cell_rank) AS mean_loss_rank,
        count(*) FILTER (judged) AS judged_cells, count(*) FILTER (failed) AS failed_cells,
        first(verdict ORDER BY horizon_days, tail_probability) AS headline_verdict,
        min(smallest_p) FILTER (failed) AS worst_p,
        first(
            printf('%s (%d-day %g%% VaR)', verdict[8:], horizon_days, 100 - 100 * tail_probability)
            ORDER BY smallest_p, horizon_days, tail_probability
        ) FILTER (failed) AS worst
    FROM cells GROUP BY run_id, symbol, model
)
SELECT
    run_id, -- The run that this row belongs to.
    symbol, -- The series forecast.
    model, -- The risk model.
    CASE
        WHEN judged_cells = 0 THEN 'too few observations'
        WHEN failed_cells = 0 THEN printf('passes %d of %d', judged_cells, judged_cells)
        WHEN 3 * failed_cells > judged_cells OR worst_p <= 0.001
            THEN printf('fails: %d of %d; at worst, %s', failed_cells, judged_cells, worst)
        ELSE printf('passes %d of %d, but %s', judged_cells - failed_cells, judged_cells, worst)
    END AS verdict, -- Starts with passes, fails or too few observations, and names the worst fault.
    CASE WHEN mean_loss_rank IS NOT NULL
        THEN rank() OVER (PARTITION BY run_id, symbol ORDER BY mean_loss_rank NULLS LAST)
    END AS rank, -- 1 is the symbol's model with the lowest mean_loss_rank.
    mean_loss_rank, -- The rank by pinball loss, averaged over horizons and tails.
    judged_cells, -- The pairs of horizon and tail with enough observations for a verdict.
    failed_cells, -- Those of them that fail.
    headline_verdict -- The verdict at the shortest horizon and the smallest tail, which is the VaR that is printed first. Read it before verdict.
FROM models
