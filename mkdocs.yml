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
      - guides/choosing.md
      - guides/command-line.md
  - Guides:
      - guides/data.md
      - guides/files.md
      - guides/panels.md
      - guides/seasonality.md
      - guides/effects.md
      - guides/intermittent.md
      - guides/outliers.md
      - guides/intervals.md
      - guides/hierarchies.md
      - guides/tuning.md
      - guides/deployment.md
      - guides/clusters.md
      - guides/research.md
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
      - reference/saving.md
      - reference/upgrading.md
      - reference/development.md
      - results/papers.md
      - results/benchmarks.md
      - results/everyday.md
      - results/gift-eval.md
      - results/performance.md
      - results/protocols.md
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
