# Runs `trimtab serve` in a container. docs/guides/schedule.md has the steps.

services:
  trimtab:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      # Each is passed on if it is set, both to the build and to the container.
      args: &proxy
        HTTP_PROXY:
        HTTPS_PROXY:
        NO_PROXY:
        http_proxy:
        https_proxy:
        no_proxy:
    # A published port reaches only a server that listens on the container's own network.
    command: ["serve", "--host", "0.0.0.0"]
    ports:
      - "127.0.0.1:4200:4200"
    environment:
      <<: *proxy
      PREFECT_SERVER_API_AUTH_STRING: "${PREFECT_SERVER_API_AUTH_STRING:?set it to user:password}"
      # Passed on if set. These are the names to use in [alerts].
      TRIMTAB_WEBHOOK:
      TRIMTAB_EMAIL:
      TRIMTAB_HEARTBEAT:
      # The keys of feeds and brokers, under their default names.
      TIINGO_API_KEY:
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
