site_name: voi-gym
site_description: A Gymnasium benchmark for sensor scheduling in digital twins
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
extra_css: [style.css]
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Train an agent:
      - stock-learners.md
      - own-method.md
      - power.md
      - training.md
      - agents.md
  - Pose your own problem:
      - arms.md
      - scenario.md
      - channels.md
      - estimators.md
      - loops.md
      - conditions.md
      - contention.md
  - Publish a result:
      - leaderboard.md
      - suite.md
      - long-run.md
      - paper.md
      - citing.md
  - Use a real site:
      - own-site.md
      - twin.md
  - Reference:
      - environment.md
      - model.md
      - parameters.md
      - recordings.md
      - Results on hard: results/hard.md
      - Results on extended: results/extended.md
      - performance.md
      - architecture.md
      - api.md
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
