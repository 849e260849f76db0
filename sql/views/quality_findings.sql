-- What validation found, and what was done about it. A failed run keeps its findings.
SELECT
    run_id, -- The run that this row belongs to.
    symbol, -- The series.
    date, -- The day concerned; NULL for a finding about the whole series.
    rule, -- The rule that fired.
    severity, -- info, warning or error.
    action, -- What was done: kept, dropped_row, dropped_range, replaced_close, set_aside or skipped.
    detail -- The finding in words.
FROM store.run_parts
JOIN store.findings USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status IN ('completed', 'failed'))
