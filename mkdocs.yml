site_name: sde-consensus
site_description: Prove how fast a distributed optimisation method converges under noise, and see the bound hold.
use_directory_urls: false  # so that site/index.html also opens without a server
exclude_docs: |
  /theme/*.py
  __pycache__/

nav:
  - Getting started: index.md
  - Tutorial:
      - The decay theorem: examples/decay.ipynb
      - The Itô correction: examples/ito.ipynb
      - Choosing an integrator: examples/integrators.ipynb
      - Gradient tracking: examples/own-method.ipynb
  - Your own work:
      - Your own problem: your-problem.md
      - Files: files.md
      - Your own method: your-method.md
      - Rates and bounds: bounds.md
      - Verdicts: verdicts.md
      - Integrators: integrators.md
      - Long runs: runs.md
      - Extending: extending.md
  - The paper:
      - The printed text: printed-text.md
      - The figures: figures.md
      - Public data: data.md
  - Reference:
      - The API: api.md
      - Performance: performance.md
      - Architecture: architecture.md
not_in_nav: /paper_figures/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts would need the network
  features: [content.code.copy, navigation.sections, navigation.footer, toc.follow]
extra_css: [theme/manual.css]

markdown_extensions:
  - pymdownx.arithmatex:  # marks the formulas for the hook mathematics.py
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
      tex_inline_wrap: ["", ""]
      tex_block_wrap: ["", ""]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub

hooks:
  - docs/theme/mathematics.py
  - docs/theme/notebooks.py
  - docs/theme/paper_figures.py
  - docs/theme/public_names.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/theme/docstrings.py]
            preload_modules: [integrators]
            # The docstrings describe several arguments in one entry, and leave types to the signature.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: [optimum, replace]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_root_heading: true
            show_root_full_path: false
            show_source: false
