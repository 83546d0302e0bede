# The manual as a site: mkdocs serve -f .mkdocs.yml
site_name: intervalad and bnb
site_description: Prove the global minimum of a plain NumPy function
site_dir: build/manual
use_directory_urls: false  # so that the built pages also open straight from the disk
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the pages fetch nothing from other hosts
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    primary: blue grey
extra_css: [style.css]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      custom_templates: docs/.templates
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            line_length: 88
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            heading_level: 3

nav:
  - Overview: index.md
  - Install: install.md
  - Guides:
      - guides/minimize.md
      - guides/curve-fit.md
      - guides/differential-equations.md
      - guides/constraints.md
      - guides/model-files.md
      - guides/roots-and-inequalities.md
      - guides/intervals.md
      - guides/long-runs.md
      - guides/objectives.md
      - guides/many-variables.md
  - Reference:
      - reference/api.md
      - reference/bnb.md
      - reference/intervalad.md
      - reference/methods.md
      - reference/curve-fit.md
      - reference/command.md
      - reference/recording.md
      - reference/functions.md
      - reference/formats.md
      - reference/glossary.md
  - How it works:
      - how-it-works/proofs.md
      - how-it-works/structure.md
      - how-it-works/constraints.md
      - how-it-works/branch-and-cut.md
      - how-it-works/fits.md
      - how-it-works/taylor-models.md
      - how-it-works/roots-and-claims.md
      - how-it-works/architecture.md
      - how-it-works/kernels.md
  - Evidence:
      - performance.md
      - measurements.md
      - data.md
  - Papers:
      - papers/separability.md
      - papers/quasi.md
      - papers/rdis.md
      - papers/dac.md
      - papers/aigo.md
