site_name: pandas-lsq
site_description: The classical theory of errors as a pandas accessor
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [content.code.copy]
markdown_extensions: [tables, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - weights.md
  - pandas.md
  - files.md
  - direct.md
  - equations.md
  - components.md
  - checks.md
  - robust.md
  - sandwich.md
  - testing.md
  - calibration.md
  - budgets.md
  - groups.md
  - curves.md
  - networks.md
  - large-data.md
  - migrating.md
  - books.md
  - accuracy.md
  - performance.md
  - limits.md
  - reference.md
  - architecture.md
