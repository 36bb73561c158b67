# Three filters on Lorenz-96, with every second variable observed.
model: lorenz96
obs: {stride: 2}
run: {cycles: 400}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: enkf,etkf,letkf
      method.members: 10,20,40
      seed: range(5)
