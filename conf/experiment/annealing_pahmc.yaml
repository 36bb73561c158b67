# @package _global_
# Hao (2020): a Lorenz-96 path and its forcing from 12 of 20 variables, by Hamiltonian moves.
# Purpose: Estimate parameters and sources
defaults:
  - override /method: pahmc
  - override /model: lorenz96

model: {size: 20, dt: 0.025, params: {F: 8.17}}
prior: {mean: 2.3, std: 3.6}
obs: {interval: 0.025, std: 1.0, count: 12}
estimate:
  F: {mean: 8, std: 1.2}
method: {levels: 21, first_precision: 1, trajectories: 12, leapfrog_steps: 10, budget_seconds: 200}
run: {cycles: 200, burn_in: 0, forecast: 3}
expect:
  method.action: [0.46, 0.54]
  method.starts_arrived: [3, 4]
  parameters.F.mean: [7.97, 8.37]
  rmse_analysis: [0.05, 0.21]
