# Uses the tools that scripts/test installs: activate its .venv first.
repos:
  - repo: local
    hooks:
      - {id: ruff, name: ruff, entry: ruff check --fix, language: system, types: [python]}
      - {id: format, name: ruff format, entry: ruff format, language: system, types: [python]}
      - {id: mypy, name: mypy, entry: mypy, language: system, types: [python], pass_filenames: false}
      - id: imports
        name: import direction
        entry: lint-imports
        language: system
        types: [python]
        pass_filenames: false
