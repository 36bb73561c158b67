# An outbreak in a town of 20,000, in which 30% of the cases are reported. Time is in days.
model:
  name: compartments
  transitions:
    infection: {from: S, to: E, rate: beta*I/N}
    onset: {from: E, to: I, rate: 1/3}
    recovery: {from: I, to: R, rate: 1/4}
  params: {beta: 0.6, reported: 0.3, N: 20000}
  dt: 0.25
prior: {mean: {S: N - 60, E: 30, I: 30}}
obs:
  name: file
  path: reports.csv
  expressions: {cases: reported*onset}
  distribution: negative_binomial
  dispersion: 20
estimate:
  beta: {std: 0.15, bounds: [0, null]}
method: {name: pf, members: 5000}
run: {start: 2026-01-04, forecast: 42}
expect:
  parameters.beta.mean: [0.45, 0.55]
