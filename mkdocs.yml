site_name: market-sim
strict: true
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
extra_css: [site.css]
hooks: [scripts/site_hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# A page of docs/ that is not listed here appears under "More".
nav:
  - Overview: index.md
  - tutorial.md
  - How to:
      - Use my own network and series: how-to/own-network.md
      - See who pays each tariff: how-to/tariffs.md
      - Measure market power: how-to/market-power.md
      - Train an agent: how-to/train-an-agent.md
      - Add my own rule, stage or agent: how-to/own-rules.md
      - Compare market designs: how-to/compare-designs.md
  - Describing a market:
      - scenarios.md
      - networks.md
      - series.md
      - rts-gmlc.md
  - How it works:
      - model.md
      - day-ahead.md
      - pyomo.md
      - security.md
      - stores.md
      - zonal.md
      - transmission-rights.md
      - tariffs.md
      - projects.md
      - support.md
      - capacity-market.md
      - years.md
      - investment.md
      - sharing-factor.md
      - strategies.md
      - reinforcement-learning.md
      - metaheuristics.md
  - Experiments:
      - sweeps.md
      - results.md
      - reports.md
      - market-designs.md
      - support-study.md
      - studies.md
      - siting.md
      - adequacy.md
      - performance.md
  - Reference:
      - scenario-reference.md
      - api.md
      - limits.md
      - glossary.md
      - references.md
      - upgrading.md
  - Developing:
      - architecture.md
      - CONTRIBUTING.md

markdown_extensions:
  - toc:
      permalink: true
      # The same anchors as in the repository's own view of the Markdown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
  - pymdownx.highlight: {noclasses: true, pygments_style: friendly}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            line_length: 80
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
