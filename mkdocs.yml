site_name: voi-gym
site_description: A Gymnasium benchmark for sensor scheduling in digital twins
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer]
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Environment: environment.md
  - Model: model.md
  - Scenarios: scenario.md
  - Your own channel: channels.md
  - Your own estimator: estimators.md
  - Agents: agents.md
  - Training: training.md
  - Leaderboards and sweeps: leaderboard.md
  - Suites: suite.md
  - All results: results/extended.md
  - Control loops: loops.md
  - Sensors that decide for themselves: contention.md
  - The paper, reproduced: paper.md
  - Your own site: own-site.md
  - Files and recordings: recordings.md
  - The live twin: twin.md
  - Performance: performance.md
  - Architecture: architecture.md
  - API reference: api.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            filters: ["!^_"]
