-- The charts of each study. Their data is in study_points.
SELECT
    run_id, -- The run that this row belongs to.
    study, -- The study's name.
    position, -- The row's place in the study's own order.
    figure, -- The chart's title.
    kind, -- lines, log_lines, steps, points or heatmap.
    x_label, -- The horizontal axis, with its unit.
    y_label, -- The vertical axis, with its unit.
    caption -- What the chart shows.
FROM store.study_figures
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
