-- Every alert, newest first, and whether it was delivered.
SELECT raised_at, kind, message, delivery
FROM alerts
ORDER BY raised_at DESC, date DESC, kind, symbol
