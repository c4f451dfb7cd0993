site_name: crosstally
site_description: Categorical and count data, from a data file to the right test, effect size and picture
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [docs/generate.py]
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            separate_signature: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_missing_types: false}
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, toc]
nav:
  - index.md
  - tutorial.md
  - choosing.md
  - migrating.md
  - Guides:
      - guides/input.md
      - guides/two-way.md
      - guides/one-variable.md
      - guides/ordinal.md
      - guides/paired.md
      - guides/strata.md
      - guides/exact.md
      - guides/power.md
      - guides/surveys.md
      - guides/loglinear.md
      - guides/regression.md
      - guides/bayes.md
      - guides/bayes-poisson.md
      - guides/scan.md
  - Reference:
      - reference/python.md
      - reference/command-line.md
      - reference/json.md
      - reference/notes.md
  - Validation:
      - validation/index.md
  - performance.md
  - architecture.md
