name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  QLR_TEST_DATA: ${{ github.workspace }}/runs/data

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # a test runs the earlier releases
      - uses: actions/setup-python@v6
        with:
          python-version: |  # the last is the default, and .ci/run finds the newest
            3.x
            3.11
      - run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends octave latexmk texlive-latex-recommended \
            texlive-publishers texlive-fonts-recommended poppler-utils ffmpeg
      - run: make test-data
      - run: .ci/run

  versions:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends ffmpeg
      - run: make versions

  other-systems:
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: macos-latest
            install: brew install ffmpeg
          - os: windows-latest
            install: choco install ffmpeg --yes --no-progress
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: ${{ matrix.install }}
      - run: python -m pip install uv
      - run: uv pip install --system --constraint requirements.lock --editable ".[opencv,heic,video,dask]" --group dev
      - run: python tests/support/third_party.py
      - run: python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal
