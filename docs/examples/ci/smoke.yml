# Save this as .github/workflows/smoke.yml, beside a study.yaml that has `expect` ranges.
name: smoke
on: [push, pull_request]
jobs:
  smoke:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.12"}
      # Set the repository variable DAEXP_SOURCE to git+ and the address from which you cloned daexp.
      - run: pip install "$DAEXP_SOURCE"
        env: {DAEXP_SOURCE: "${{ vars.DAEXP_SOURCE }}"}
      - run: daexp study.yaml task=check
      - run: daexp study.yaml hydra.run.dir=smoke
      - if: always()
        run: daexp report smoke
      - if: always()
        uses: actions/upload-artifact@v4
        with: {name: report, path: smoke/report.html}
