site_name: skts
theme: readthedocs
exclude_docs: |
  *.jsonl
  scripts/
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Guide:
      - getting-started.md
      - command-line.md
      - files.md
      - choosing.md
      - tuning.md
      - data.md
      - effects.md
      - retail.md
      - intervals.md
      - hierarchies.md
      - saving.md
      - clusters.md
  - Models:
      - parameters.md
      - models/zeroshot.md
      - models/star.md
      - models/sigma.md
      - models/timestacker.md
      - models/autohformer.md
  - Evidence:
      - everyday.md
      - benchmarks.md
      - performance.md
      - protocols.md
  - Inside:
      - api.md
      - architecture.md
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
