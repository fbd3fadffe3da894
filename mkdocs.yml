site_name: bayeszi
site_description: Bayesian zero-inflated, hurdle, mixture and probit models in about a second
strict: true
use_directory_urls: false  # so that its pages open from disk
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 4 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start here: index.md
  - Worked analyses:
      - Counts of salamanders: analyses/salamanders.md
      - Spending with zeros: analyses/spending.md
      - Hidden classes of centres: analyses/mixture.md
  - Look it up:
      - questions.md
      - coming-from.md
      - reading-data.md
      - families.md
      - formulas-and-priors.md
      - grouped-data.md
      - smooths.md
      - mixtures.md
      - workflow.md
      - predictions.md
      - methods.md
      - command-line.md
      - saved-fits.md
      - limits.md
      - interface.md
      - architecture.md
  - The evidence:
      - calibration.md
      - benchmarks.md
