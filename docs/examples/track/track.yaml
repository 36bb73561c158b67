# A boat passes a radar at the origin. Distances are in metres, and time is in seconds.
model:
  name: equations
  rates: {east: v_east, north: v_north, v_east: 0, v_north: 0}
  noise_std: {v_east: 0.1, v_north: 0.1}
  dt: 1
obs:
  name: file
  path: radar.csv
  expressions: {range: "hypot(east, north)", bearing: "atan2(east, north)"}
  std: {range: 10, bearing: 2*pi/180}
  period: {bearing: 6.283185307179586}
prior: {mean: [-500, -400, 0, 0], std: [50, 50, 5, 5]}
method: {name: ukf, smooth: true}
expect:
  innovation_ratio: [0.7, 1.3]
