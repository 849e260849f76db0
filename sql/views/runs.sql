-- One row for each run.
SELECT
    run_id, -- The run's start in UTC, and a random suffix.
    kind, -- pipeline, replay, ingest or study.
    status, -- running, completed, failed or crashed. Only completed runs show results.
    started_at, -- When it started, in UTC.
    finished_at, -- When it ended, in UTC.
    as_of, -- The date of the newest price used.
    config, -- The settings, as JSON.
    data_hash, -- A digest of the prices and rates used.
    code_version, -- The package's version and a digest of its source.
    prefect_flow_run_id, -- The flow run in the Prefect UI.
    replay_of, -- The run that a replay recomputed.
    error -- Why it failed or crashed.
FROM store.runs
