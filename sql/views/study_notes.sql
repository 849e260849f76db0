-- What a reader of each study must know: its inputs, what was skipped, and its limits.
SELECT
    run_id, -- The run that this row belongs to.
    study, -- The study's name.
    position, -- The row's place in the study's own order.
    note -- The note.
FROM store.study_notes
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
