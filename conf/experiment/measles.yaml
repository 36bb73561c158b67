# @package _global_
# An outbreak in whole cases, by a particle filter. It runs on simulated data or on your file.
# Purpose: Start from a real problem
defaults:
  - override /method: pf
  - override /model: compartments

model:
  transitions:
    infection: {from: S, to: I, rate: Beta*I/N}
    recovery: {from: I, to: R, rate: mu}
  # The best fit to Consett's outbreak of 1948, in King and Ionides's course on pomp.
  params: {Beta: 3.7881, rho: 0.05785, eta: 0.58846, mu: 2, k: 10, N: 38000}
  dt: 0.14285714285714285 # A day; time is in weeks.
method: {members: 10000}
obs:
  interval: 1
  expressions: {cases: rho*recovery}
  distribution: negative_binomial
  dispersion: k
prior:
  mean: {S: round(eta*N), I: 20, R: round((1-eta)*N)} # From one case, most twins would die out.
estimate:
  Beta: {mean: 4.4, std: 0.5, bounds: [0, null]}
run: {start: 0, cycles: 42, burn_in: 0}
with_file:
  prior: {mean: {I: 1}}
  estimate: {Beta: null}
expect:
  parameters.Beta.mean: [3.55, 4.05]
  parameters.Beta.std: [0.04, 0.15]
