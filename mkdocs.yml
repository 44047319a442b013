site_name: Petersen
site_description: A compiler and simulator for wastewater models
site_dir: build/site
use_directory_urls: false  # so that its links also work without a server

theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another site

plugins: [search]
hooks: [docs/site/fences.py]
extra_css: [site/style.css]
exclude_docs: |
  *.py
  __pycache__/

# With --strict, each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - first-model.md
      - first-plant.md
      - calibration.md
  - Recipes:
      - data.md
      - totals.md
      - operating.md
      - energy.md
      - membranes.md
      - biofilms.md
      - digestion.md
      - studies.md
      - fitting.md
      - reports.md
      - exchange.md
      - troubleshooting.md
  - Reference:
      - format.md
      - matrix-tables.md
      - checks.md
      - library.md
      - plants.md
      - solver.md
      - commands.md
      - api.md
      - module.md
      - state.md
      - papers.md
      - benchmarks.md
      - architecture.md
      - CONTRIBUTING.md
