site_name: skbatchbo
theme:
  name: material
  font: false  # the site loads nothing from other hosts
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css:
  - style.css
exclude_docs: "*.py"
markdown_extensions:
  - def_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - how-it-works.md
  - Guides:
      - summary.md
      - spaces.md
      - boosters.md
      - comparing.md
      - ensembles.md
      - data.md
      - long-searches.md
      - pruning.md
      - parallel.md
      - plots.md
      - migrating.md
      - troubleshooting.md
  - Beyond the search:
      - methods.md
      - optuna.md
      - functions.md
      - constraints.md
      - datasets.md
  - Reference:
      - api.md
      - estimators.md
      - strategies.md
      - statistics.md
      - sharing.md
      - benchmarks.md
      - changelog.md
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
            docstring_section_style: list
            separate_signature: true
            line_length: 72
