# Deploys the daily flow to a Prefect work pool. docs/guides/schedule.md has the steps.
# The worker needs trimtab installed, and the workspace on a disk of its own machine.

name: trimtab
build: null
push: null
pull: null

deployments:
  - name: trimtab
    # A module path. From a file path, the flow's relative imports would fail.
    entrypoint: trimtab.flows.daily.daily_rebalance
    parameters:
      config: "{{ $TRIMTAB_CONFIG }}"
    # Keep it the same as [schedule], by which `trimtab status` expects runs.
    schedules:
      - cron: "30 18 * * 1-5"
        timezone: America/New_York
    work_pool:
      name: trimtab
      job_variables:
        # The worker's process imports Prefect before trimtab can set these.
        env:
          DO_NOT_TRACK: "1"
          PREFECT_SERVER_ANALYTICS_ENABLED: "false"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
