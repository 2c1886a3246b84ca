site_name: fermloop
strict: true
use_directory_urls: false # so that the built site also opens from a folder
hooks: [docs/source_pages.py]
exclude_docs: "*.py"
not_in_nav: /source/

theme:
  name: material
  font: false # Web fonts would need the internet.
  features: [navigation.sections, navigation.footer, content.code.copy]
plugins: [search]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, toc: {permalink: true}]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorials:
      - tutorials/simulation-to-plant.md
      - tutorials/own-model.md
  - How-to guides:
      - how-to/studies.md
      - how-to/analysis.md
      - how-to/tuning.md
      - how-to/optimize.md
      - how-to/own-controller.md
      - how-to/fmus.md
      - how-to/data.md
      - how-to/soft-sensor.md
      - how-to/fitting.md
      - how-to/docker.md
      - how-to/commissioning.md
      - how-to/security.md
      - how-to/windows.md
  - Reference:
      - reference/scenarios.md
      - reference/loops.md
      - reference/phases.md
      - reference/alarms.md
      - reference/laws.md
      - reference/estimators.md
      - reference/models.md
      - reference/equations.md
      - reference/runs.md
      - reference/report.md
      - reference/live.md
      - reference/tag-map.md
      - reference/virtual-plc.md
      - reference/python.md
      - reference/protocol.md
      - reference/glossary.md
  - Background:
      - architecture.md
      - background/stirred-tank.md
      - background/growth-rate.md
      - background/optimal-control.md
      - background/papers.md
      - background/beyond-the-papers.md
      - background/speed.md
