site_name: skbatchbo
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - summary.md
  - estimators.md
  - comparing.md
  - boosters.md
  - spaces.md
  - pruning.md
  - sharing.md
  - constraints.md
  - strategies.md
  - optuna.md
  - long-searches.md
  - pickles.md
  - data-and-plots.md
  - migrating.md
  - benchmarks.md
  - papers.md
  - api.md
  - contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
