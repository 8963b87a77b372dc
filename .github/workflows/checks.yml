name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: checks-${{ github.ref }}
  cancel-in-progress: true

jobs:
  nox:
    name: ${{ matrix.sessions }} on ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        sessions: [tests, docs peers]
        include:
          - { system: macos-latest, sessions: kernel }
          - { system: ubuntu-latest, sessions: kernel neon cross }
          - { system: ubuntu-latest, sessions: lint build floors ceilings }
          - { system: ubuntu-latest, sessions: cupy }
          - { system: ubuntu-latest, sessions: cuda }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          # The last one is the default, and `ceilings` takes the other.
          python-version: |
            3.13
            3.11
      - if: contains(matrix.sessions, 'neon')
        run: sudo apt-get update && sudo apt-get install -y g++-aarch64-linux-gnu qemu-user
      - run: python -m pip install nox
      - run: python -m nox -s ${{ matrix.sessions }}
