-- What deserves attention. Each alert is raised once, and outlives a pruned run.
SELECT
    run_id, -- The run that raised it; for failed_run, the run that failed.
    kind, -- var_violation, regime_change, basel_light, stale_data, book_doubtful, book_limit, book_violation or failed_run.
    symbol, -- The series or the book, if the alert concerns one.
    date, -- The close concerned; for stale_data, that of the last price.
    message, -- The alert in words.
    raised_at, -- When it was raised, in UTC.
    coalesce(delivery, 'pending') AS delivery, -- delivered, pending, or not_configured if no block was named.
    delivered_at, -- When the notification block accepted it, in UTC.
    delivery_error -- Why the last attempt failed. The next run tries again.
FROM store.alerts
