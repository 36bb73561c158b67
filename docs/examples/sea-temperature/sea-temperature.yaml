# A map of the Pacific's winter temperature from thirty ships. Run prepare.py first.
model: none
prior: {path: winters.nc}
obs: {name: file, path: ships.csv, std: 0.2, evaluate: {use: check}}
method:
  name: letkf
  localization: {radius: 10000}
expect:
  evaluated.innovation_rms: [0.55, 0.68]
  evaluated.residual_rms: [0.25, 0.36]
