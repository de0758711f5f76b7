site_name: rollfc
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: |
  site_pages.py
  __pycache__/
hooks:
  - docs/site_pages.py
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the network.
  navigation_depth: 2
extra_css:
  - site.css
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            heading_level: 2
nav:
  - Home: index.md
  - Tasks:
      - guide.md
      - forecasting.md
      - reviewing.md
      - retail.md
      - hierarchies.md
      - large-runs.md
      - benchmarking.md
      - murphy.md
      - reliability.md
      - papers.md
      - input.md
      - periods.md
      - own-models.md
      - other-tools.md
      - migrating.md
      - examples/README.md
  - How it works:
      - models.md
      - ets-and-arima.md
      - more-families.md
      - auto.md
      - measures.md
      - verdict.md
      - choosing.md
      - reconciling.md
      - run-folder.md
      - performance.md
      - benchmarks/README.md
      - architecture.md
  - Names:
      - api.md
      - reference.md
