# The hook runs the ruff in .venv, whose version is in constraints.txt, so it agrees with .ci/run.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: python scripts/lint.py
        language: system
        types_or: [python, markdown]
        require_serial: true
