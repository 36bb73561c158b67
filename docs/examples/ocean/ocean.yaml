# A twin of the ocean model Veros. It needs `pip install veros`, and `python run_veros.py` first.
model:
  name: external
  command: python run_veros.py
  format: netcdf
  # Without the ghost cells. After a multiple of three steps, the present is time level 1.
  names: ["temp[2:-2,2:-2,:,1]"]
  grid: grid.nc
prior: {path: "member_{member}.h5"}
truth: {path: truth.h5}
obs: {name: random, count: 150, interval: 3, std: 0.1}
run: {cycles: 5, burn_in: 0}
method:
  name: letkf
  inflation: 1.03
  localization: {radius: 4000, vertical_radius: 1500}
