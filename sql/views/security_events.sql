-- The splits and earnings dates that each run knew of, those after its last price included.
SELECT
    run_id, -- The run that this row belongs to.
    symbol, -- The security.
    date, -- The day of the event. For a split, the first session in the new shares.
    kind, -- split or earnings.
    ratio, -- For a split, the new shares for each old one.
    time, -- For earnings, before_open or after_close, if that is known.
    known_since, -- The day on which it was first stored, in UTC. NULL for a split of the config, and for a report that is only known to have happened.
    origin, -- config, source, or file for an earnings file.
    last_date, -- For a report whose date is an estimate, the last day of its window.
    withdrawn_on -- The day on which this date was seen to have moved. NULL if it stands.
FROM store.run_parts
JOIN store.security_events USING (key)
