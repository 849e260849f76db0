-- The points of each study's charts.
SELECT
    run_id, -- The run that this row belongs to.
    study, -- The study's name.
    position, -- The row's place in the study's own order.
    figure, -- The chart's title.
    curve, -- The line or surface that the point is on.
    x, -- The horizontal value; NULL where that is a date.
    date, -- The horizontal value, where that is a date.
    y, -- The vertical value.
    z -- A heat map's value at this point.
FROM store.study_points
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
