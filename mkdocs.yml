# `make docs` builds the manual into site/. A broken link or anchor fails the build.
site_name: wardcast
site_description: Forecast hospital demand in an epidemic, and see which forecast to trust.
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false # the system's fonts, so that nothing is fetched from elsewhere
  features: [content.code.copy, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as GitHub's anchors

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guides:
      - guide/analysts.md
      - guide/routine.md
      - guide/hubs.md
      - guide/researchers.md
  - Look up:
      - input.md
      - stays.md
      - checks.md
      - output.md
      - reference.md
      - glossary.md
  - Methods:
      - methods/assessment.md
      - methods/auto.md
      - methods/nowcasting.md
      - methods/beds.md
      - methods/models.md
      - methods/curves.md
      - methods/scores.md
      - methods/hubs.md
      - methods/simulation.md
      - methods/study.md
  - Results:
      - figures.md
      - Accuracy: figures/accuracy.md
      - Speed: figures/speed.md
      - Suspect reports: figures/assessment.md
      - Bed plans: figures/beds.md
      - Wrong plans and warnings: figures/meaning.md
      - Nowcasts: figures/nowcasts.md
      - Hubs and scores: figures/hubs.md
      - Classical models: figures/classical-models.md
      - Growth curves: figures/curves.md
      - Simulation: figures/simulation.md
      - Reading files: figures/reading.md
      - Lists of stays: figures/stays.md
      - findings.md
  - Changelog: CHANGELOG.md
  - Contributing:
      - CONTRIBUTING.md
      - architecture.md
