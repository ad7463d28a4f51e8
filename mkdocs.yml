site_name: metarec
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - attr_list
  - mkdocs-click
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            heading_level: 3
            filters: ["!^_", "!^manifest$"]
nav:
  - index.md
  - tutorial.md
  - How to:
      - covariates.md
      - many-series.md
      - planning.md
      - training.md
      - cluster.md
      - library-models.md
      - foundation-models.md
      - tuning.md
      - reports.md
      - streams.md
      - ecosystem.md
      - adding-a-family.md
  - Reference:
      - commands.md
      - api.md
      - forecasts.md
      - files.md
      - models.md
      - features.md
      - formats.md
  - Method:
      - how-it-works.md
      - benchmarks.md
      - evaluation.md
      - papers.md
      - reproductions.md
