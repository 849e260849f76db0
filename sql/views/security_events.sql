-- The splits and other dated events that each run knew of, those after its last price included.
SELECT
    run_id, -- The run that this row belongs to.
    symbol, -- The security.
    date, -- The day of the event. For a split, the first session in the new shares.
    kind, -- split or earnings.
    ratio, -- For a split, the new shares for each old one.
    time, -- For earnings, before_open or after_close, if that is known.
    known_since, -- The day on which it was first stored, in UTC. NULL for an event of the config.
    origin -- config or source.
FROM store.run_parts
JOIN store.security_events USING (key)
