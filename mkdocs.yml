site_name: skts
theme:
  name: readthedocs
  # Code is coloured at build time, so the pages need no network.
  highlightjs: false
markdown_extensions:
  - codehilite: {noclasses: true, guess_lang: false}
exclude_docs: |
  *.jsonl
  scripts/
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Getting started:
      - getting-started.md
      - choosing.md
      - command-line.md
  - Guides:
      - data.md
      - files.md
      - panels.md
      - seasonality.md
      - effects.md
      - intermittent.md
      - outliers.md
      - intervals.md
      - hierarchies.md
      - tuning.md
      - deployment.md
      - clusters.md
  - How it works:
      - Overview: architecture.md
      - models/star.md
      - models/sigma.md
      - models/autohformer.md
      - models/timestacker.md
      - models/zeroshot.md
      - models/linear.md
  - Reference and results:
      - parameters.md
      - api.md
      - saving.md
      - upgrading.md
      - development.md
      - benchmarks.md
      - everyday.md
      - gift-eval.md
      - performance.md
      - protocols.md
extra_css:
  - tables.css
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false}
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
