-- What validation found in the latest run or ingest, worst first.
SELECT symbol, date, rule, severity, action, detail
FROM latest_quality_findings
ORDER BY list_position(['error', 'warning', 'info'], severity), symbol, date
