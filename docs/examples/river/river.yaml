# A catchment of 12 km², with daily rain and evaporation in mm and the flow in l/s.
model: {name: hymod, params: {area: 12}}
obs:
  name: file
  path: gauge.csv
  std: 0.5 + 0.1*flow
  inputs:
    P: {column: rain, holds: before, relative_std: 0.4}
    E: {column: evaporation, holds: before}
prior: {mean: [100, 0, 0, 0, 10], std: [20, 0.1, 0.1, 0.1, 4]} # The soil, and four stores, in mm.
method: {name: enkf, members: 100, inflation: 1}
run: {burn_in: 30, forecast: 7, forecast_every: 2}
expect:
  hindcast.nse.0: [0.8, 1]
