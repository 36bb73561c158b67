# @package _global_
# A drug's absorption and clearance after one dose. It runs on simulated data or on your file.
# Purpose: Start from a real problem
defaults:
  - override /method: esmda
  - override /model: equations

model:
  rates: {gut: -ka*gut, A: ka*gut - ke*A}
  params: {ka: 1.77742, ke: 0.0539545, Cl: 0.0199235, Dose: 4.02}
  dt: 0.02
method: {members: 200, iterations: 8}
obs: {interval: 0.5, expressions: {conc: A*ke/Cl}, std: 0.7}
prior: {mean: {gut: Dose, A: 0}, std: 0}
estimate:
  ka: {mean: 1.5, std: 1, bounds: [0, null]}
  ke: {mean: 0.09, std: 0.04, bounds: [0, null]}
  Cl: {mean: 0.04, std: 0.02, bounds: [0, null]}
run: {start: 0, cycles: 48, burn_in: 0}
expect:
  parameters.ke.mean: [0.047, 0.061]
  parameters.Cl.mean: [0.0175, 0.0225]
with_file: # Columns Time in hours, conc, and Dose for each kg. obs.rows picks a subject.
  obs: {inputs: {Dose: Dose}}
  run: {cycles: null}
