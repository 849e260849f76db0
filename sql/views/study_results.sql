-- The numbers of each study, beside the paper's.
SELECT
    run_id, -- The run that this row belongs to.
    study, -- The study's name.
    position, -- The row's place in the study's own order.
    name, -- What the number is.
    value, -- As computed here.
    published_value -- As printed in the paper; NULL where it prints none.
FROM store.study_results
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
