# @package _global_
# A radar sees wind and rain only where it rains; the LETKF spreads that to the rest.
defaults:
  - override /method: letkf
  - override /model: convection

obs: {variables: [u, r], where: {field: r, above: 1.0e-5}}
run: {burn_in: 24}
expect:
  fields.u.rmse_analysis: [0.014, 0.024]
  fields.r.rmse_analysis: [4.0e-6, 1.6e-5]
