name: regimerisk

# The flow is imported from the installed package, so there is nothing to build, push or pull.
build: null
push: null
pull: []

deployments:
  - name: daily
    description: The whole pipeline, after the New York close.
    entrypoint: regimerisk.flows.pipeline:pipeline
    work_pool:
      name: regimerisk
    schedules:
      - cron: "0 17 * * 1-5"
        timezone: America/New_York
