"""What a run tells Prefect and people: its stages as tasks, its log, artifacts and alerts.

Importing this package switches Prefect's telemetry off, so it must come before `import prefect`.
"""

import os

# None of these implies another.
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
}
os.environ.update(NO_TELEMETRY)
