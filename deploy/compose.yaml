# Runs `trimtab serve` in a container. docs/guides/operations.md has the steps.

services:
  trimtab:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    # A published port reaches only a server that listens on the container's own network.
    command: ["serve", "--host", "0.0.0.0"]
    ports:
      - "127.0.0.1:4200:4200"
    environment:
      PREFECT_SERVER_API_AUTH_STRING: "${PREFECT_SERVER_API_AUTH_STRING:?set it to user:password}"
      # Passed on if set. These are the names to use in [alerts].
      TRIMTAB_WEBHOOK:
      TRIMTAB_EMAIL:
      TRIMTAB_HEARTBEAT:
      # Brokers' keys, under their default names.
      APCA_API_KEY_ID:
      APCA_API_SECRET_KEY:
      IBKR_FLEX_TOKEN:
    user: "${TRIMTAB_USER:-1000:1000}"
    volumes:
      - type: bind
        source: "${TRIMTAB_WORKSPACE:?set it to the folder of trimtab.toml}"
        target: /workspace
    init: true
    restart: unless-stopped
    stop_grace_period: 2m
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
