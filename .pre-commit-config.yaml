# The formatters and linters of `nox -s lint`, from the same packages.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: python
        types: [python]
        additional_dependencies: [ruff]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: python
        types: [python]
        additional_dependencies: [ruff]
      - id: clang-format
        name: clang-format
        entry: clang-format -i --style=file:src/fractile/_select/host/kernel/.clang-format
        language: python
        files: \.(cpp|cu|cuh|h|hpp)$
        additional_dependencies: [clang-format==23.*]
      - id: mypy
        name: mypy
        entry: mypy
        language: python
        files: ^src/.*\.py$
        pass_filenames: false
        additional_dependencies: [array-api-compat, mypy, numpy]
