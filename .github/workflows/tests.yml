name: Tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      SCRIPTS: .venv/${{ startsWith(matrix.os, 'windows') && 'Scripts' || 'bin' }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - name: Run the README's test command
        run: |
          command=$(grep -m1 '^python3 -m venv .*pytest' README.md)
          bash -xc "${command//.venv\/bin/$SCRIPTS}"
      # The kernels are optional, so the package installs and passes even if they did not compile.
      - name: Check that the C kernels were built
        if: ${{ !cancelled() }}
        run: |
          "$SCRIPTS/python" -c 'import rlestream as r; assert r.backend != "python", r._kernels.native_error'
