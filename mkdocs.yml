site_name: markovoptics
site_description: Absorption, luminescence and scattering as a Markov chain
use_directory_urls: false  # so that the built site opens from a folder, without a server
hooks: [docs/_site.py]
exclude_docs: |
  _site.py
  __pycache__/
watch: [README.md, CHANGELOG.md, examples, markovoptics]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [docs/site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false }  # a scene's keys are fields, not arguments
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            filters: ["!^_", "!^model_"]

# Paths are from the top of the repository: see docs/_site.py.
nav:
  - Start here: README.md
  - Contents: docs/index.md
  - Tutorials:
      - examples/concentrator.md
      - examples/detailed_balance.md
      - examples/sweep.md
  - Tasks:
      - Read spectrum files: docs/spectrum-files.md
      - Model a finite plate: docs/plates.md
      - Model solar cells and LEDs: docs/devices.md
      - Find the annual yield: docs/year.md
      - Fit and optimise: docs/fits.md
      - Sweep: docs/sweeps.md
      - Check by tracing: docs/verify.md
      - Diagnose a scene: docs/diagnosis.md
      - Analyse any chain: docs/chains.md
      - Judge a chain's balance: docs/chain-balance.md
      - Come from pvtrace: docs/pvtrace.md
  - Reference:
      - docs/commands.md
      - docs/scenes.md
      - docs/results.md
      - docs/api.md
      - data/README.md
      - CHANGELOG.md
  - Explanation:
      - docs/model.md
      - docs/studies.md
      - docs/validation.md
      - docs/speed.md
      - docs/architecture.md
