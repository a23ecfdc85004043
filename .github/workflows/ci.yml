name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test-and-package:
    strategy:
      fail-fast: false
      matrix:
        # What is built on Linux needs that system's glibc or a later one, so it is not "latest".
        os: [ubuntu-24.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 120
    defaults:
      run:
        shell: bash
    env:
      CARGO_TARGET_DIR: ${{ github.workspace }}/target
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: dtolnay/rust-toolchain@1.95
        with:
          components: clippy, rustfmt
      - uses: Swatinem/rust-cache@v2

      - if: runner.os == 'Linux'
        uses: actions/setup-node@v6
        with:
          node-version: 24
      - if: runner.os == 'Linux'
        uses: taiki-e/install-action@v2
        with:
          tool: cargo-deny@0.19

      - name: Lint and test
        if: runner.os == 'Linux'
        run: bash .ci/run

      # The shaders run on Metal on macOS, and on DX12's software adapter on Windows.
      - name: Test
        if: runner.os != 'Linux'
        run: |
          cargo test --locked --release --workspace
          python -m pip install "pip>=25.1"
          python -m pip install --group dev .
          python -m pytest

      - name: Package
        run: |
          cargo xtask dist
          python -m pip wheel --no-deps --wheel-dir target/dist .
          cargo package --locked --workspace --no-verify

      - uses: actions/upload-artifact@v7
        with:
          name: cubemend-${{ matrix.os }}
          path: target/dist
