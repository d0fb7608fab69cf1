# From the top of the repository: mkdocs build --strict -f docs/site/mkdocs.yml, or mkdocs serve -f docs/site/mkdocs.yml
site_name: mse
site_description: Management strategy evaluation for fisheries
docs_dir: ..
site_dir: ../../build/site
exclude_docs: |
  site/*
  !site/style.css
hooks:
  - hooks.py
use_directory_urls: false # So that the built site can be read from a folder, with no server.

# With --strict, a page that the navigation lacks or a link that leads nowhere fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette:
    primary: blue grey
    accent: teal
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
extra_css:
  - site/style.css

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            show_labels: false

nav:
  - Home: index.md
  - Learn:
      - learn/what-is-an-mse.md
      - Tutorial: learn/tutorial.md
      - learn/glossary.md
  - How to:
      - Bring a stock:
          - your-own-stock.md
          - how-to/import-tables.md
          - asap3.md
          - imported.md
          - stock-synthesis.md
          - wham-and-flr.md
      - Test a rule:
          - guide.md
          - how-to/tune.md
          - ices-request.md
          - how-to/advise.md
      - Use the results:
          - report.md
          - how-to/export.md
      - Work at scale:
          - large-runs.md
          - how-to/cluster.md
      - how-to/python.md
      - how-to/from-openmse-or-flr.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - Files:
          - files.md
          - tables.md
          - reference/scenario.md
          - reference/procedure.md
          - reference/model.md
          - reference/kinds.md
          - reference/future.md
      - Methods:
          - model.md
          - state-space.md
          - vpa.md
          - diagnostics.md
          - futures.md
          - fleets.md
          - procedures.md
          - statistics.md
          - projections.md
          - reference-points.md
      - code.md
  - Evidence:
      - validation.md
      - performance.md
      - scaa-versus-vpa.md
