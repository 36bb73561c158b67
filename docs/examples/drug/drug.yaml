# Six patients swallow 200 mg twice. Time is in hours, and the concentration in mg/l.
task: fit
model:
  name: equations
  rates: {gut: -ka*gut, body: ka*gut - clearance/volume*body}
  dt: 0.25
obs:
  name: file
  path: trial.csv
  by: patient
  doses: {gut: dose}
  expressions: {conc: body/volume}
  std: sigma
prior: {mean: 0, std: 0}
run: {start: 0}
estimate:
  clearance: {mean: 2, bounds: [0, null], across: random}
  volume: {mean: 20, bounds: [0, null], across: shared}
  ka: {mean: 1, bounds: [0, null], across: shared}
  sigma: {mean: 0.5, bounds: [0, null], across: shared}
expect:
  parameters.volume.mean: [27, 33]
