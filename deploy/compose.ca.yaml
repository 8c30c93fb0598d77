# For a network with its own certificate authority. Name this file after compose.yaml, and set
# TRIMTAB_CA_BUNDLE to the full path of a PEM file with every authority to trust.

services:
  trimtab:
    build:
      secrets:
        - ca_bundle
    secrets:
      - ca_bundle
    environment:
      # Feeds and alerts read the first. Brokers and Prefect read the second.
      REQUESTS_CA_BUNDLE: /run/secrets/ca_bundle
      SSL_CERT_FILE: /run/secrets/ca_bundle

secrets:
  ca_bundle:
    file: "${TRIMTAB_CA_BUNDLE:?set it to the path of a PEM file}"
