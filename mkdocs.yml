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
  - Tutorial: tutorial.md
  - How to:
      - Use my own network and series: how-to/own-network.md
      - See who pays each tariff: how-to/tariffs.md
      - Measure market power: how-to/market-power.md
      - Compare market designs: how-to/compare-designs.md
      - Train an agent: how-to/train-an-agent.md
      - Add my own rule, stage or agent: how-to/own-rules.md
  - Market designs:
      - LMPs and settlement: model.md
      - Day-ahead and real time: day-ahead.md
      - N−1 security: security.md
      - Zonal markets: zonal.md
      - FTRs: transmission-rights.md
      - Transmission tariffs: tariffs.md
      - Storage: stores.md
      - Support schemes and CfDs: support.md
      - Capacity market: capacity-market.md
      - Many years: years.md
      - Generation investment: investment.md
      - Transmission expansion: projects.md
      - Bidding strategies: strategies.md
  - Studies and checks:
      - Siting under two tariffs: siting.md
      - The sharing factor: sharing-factor.md
      - Resource adequacy: adequacy.md
      - Support schemes compared: support-study.md
      - Nodal against zonal: market-designs.md
      - Published papers: studies.md
      - rts-gmlc.md
      - performance.md
  - Look up:
      - glossary.md
      - scenarios.md
      - networks.md
      - series.md
      - sweeps.md
      - reports.md
      - reinforcement-learning.md
      - pyomo.md
      - metaheuristics.md
      - limits.md
      - upgrading.md
      - references.md
  - Generated reference:
      - scenario-reference.md
      - results.md
      - api.md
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
