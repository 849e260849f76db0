-- One row for each rolling fit.
SELECT
    run_id, -- The run that this row belongs to.
    subject AS symbol, -- The series forecast.
    method AS model, -- The risk model.
    fit_date, -- The last day of the window.
    converged, -- Whether the estimator met its tolerance.
    log_likelihood, -- Of the window's log returns as fractions, where the model has one.
    bic, -- The Bayesian information criterion. Lower is better.
    failure -- Why the window could not be fitted. The previous fit then stays in use.
FROM store.run_parts
JOIN store.fits USING (key)
WHERE run_id IN (SELECT run_id FROM store.runs WHERE status = 'completed')
