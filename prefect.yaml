name: regimerisk

# The flows are imported from the installed package, so there is nothing to build, push or pull.
build: null
push: null
pull: []

definitions:
  pool: &pool
    name: regimerisk
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        GX_ANALYTICS_ENABLED: "false"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
  # Any run catches up on every missed day, so one of a pile starts and the rest are cancelled.
  one_of_a_pile: &one_of_a_pile
    limit: 1
    collision_strategy: CANCEL_NEW

# The scheduled runs share their settings, so the latest_ views always cover every market.
deployments:
  - name: hong-kong-close
    description: New prices and results for every market, after the Hong Kong close.
    entrypoint: regimerisk.flows.pipeline:pipeline
    work_pool: *pool
    concurrency_limit: *one_of_a_pile
    schedules:
      - slug: weekdays
        cron: "0 17 * * 1-5"
        timezone: Asia/Hong_Kong

  - name: new-york-close
    description: New prices and results for every market, after the New York close.
    entrypoint: regimerisk.flows.pipeline:pipeline
    work_pool: *pool
    concurrency_limit: *one_of_a_pile
    schedules:
      - slug: weekdays
        cron: "0 17 * * 1-5"
        timezone: America/New_York

  - name: weekly-full
    description: Computes everything again, and checks the stored results against it.
    entrypoint: regimerisk.flows.pipeline:pipeline
    parameters:
      full: true
    work_pool: *pool
    concurrency_limit: *one_of_a_pile
    schedules:
      - slug: saturdays
        cron: "0 6 * * 6"
        timezone: UTC

  - name: study
    description: One paper's experiment on the stored prices, on demand.
    entrypoint: regimerisk.flows.study:study
    parameters:
      name: chain-var
    work_pool: *pool
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
