-- Each symbol's models, best first by their mean rank in pinball loss, with their verdicts.
SELECT symbol, rank, model, mean_loss_rank, headline_verdict, verdict
FROM latest_model_verdicts
ORDER BY symbol, rank NULLS LAST, model
