# A twin of a town's sewer in a storm. It needs `pip install swmm-toolkit`.
model:
  name: external
  folder: deck
  command: python run_swmm.py {output}
  writes: observations
  names: [flow]
  params: {paved: 45, width: 600, soaking: 5}
obs: {interval: 0.25, std: 0.05}
run: {cycles: 24, burn_in: 0}
estimate:
  paved: {mean: 30, std: 10, bounds: [0, 100]}
  width: {mean: 1000, std: 400, bounds: [0, null]}
  soaking: {mean: 9, std: 4, bounds: [0, 30]}
method: {name: esmda, members: 20, iterations: 6}
expect:
  method.misfit: [0.6, 1.4]
  parameters.paved.mean: [41, 49]
