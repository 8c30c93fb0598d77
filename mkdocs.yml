site_name: trimtab
site_description: Rebalances portfolios daily, for a small fund or a pension.
site_dir: build/site
exclude_docs: |
  *.py
  __pycache__/
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false  # The site then loads nothing from another host.
  palette: { primary: blue grey, accent: blue }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
plugins: [search]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
nav:
  - index.md
  - Getting started:
      - getting-started/install.md
      - getting-started/quickstart.md
  - Guides:
      - Data:
          - guides/data.md
          - guides/feeds.md
          - guides/data-checks.md
          - guides/currencies-and-cash.md
      - Decisions:
          - guides/forecasts.md
          - guides/strategies.md
          - guides/multi-period.md
          - guides/mandates.md
          - guides/risk.md
          - guides/backtests.md
          - guides/python.md
      - Real money:
          - guides/trading.md
          - guides/live.md
          - guides/statements.md
          - guides/brokers.md
      - Reports:
          - guides/report.md
          - guides/committee.md
          - guides/warehouse.md
      - Running it:
          - guides/schedule.md
          - guides/monitoring.md
          - guides/runbook.md
          - guides/corrections.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/views.md
      - reference/fitted-values.md
      - reference/file-layouts.md
      - reference/statement-rows.md
      - reference/live-book-rules.md
      - reference/glossary.md
      - architecture.md
  - Methods:
      - methods/forecast-models.md
      - methods/strategy-formulas.md
      - methods/multi-period-method.md
      - methods/annual-var.md
      - methods/short-horizon-var.md
      - methods/returns.md
      - methods/false-alarms.md
      - methods/performance.md
      - The papers:
          - methods/studies.md
          - methods/study-var-dcc.md
          - methods/study-risk-based.md
          - methods/study-lagged-var.md
          - methods/study-multi-period.md
