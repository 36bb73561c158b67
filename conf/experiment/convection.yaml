# @package _global_
# A radar sees the rain, and the wind only where it rains; a localized filter infers the rest.
# Purpose: Follow a flow
defaults:
  - override /method: denkf
  - override /model: convection

method:
  members: 40
  inflation: 1
  localization: {radius: 2500}
  conserve: [h]
  upper: {h: 93} # No cloud grows higher, but a linear update can pile one up.
obs: {variables: [u, r], where: {field: r, above: 1.0e-5, variables: [u]}}
run: {burn_in: 24}
expect:
  fields.u.rmse_analysis: [0.014, 0.024]
  fields.h.rmse_analysis: [0.05, 0.14]
  fields.r.rmse_analysis: [1.0e-6, 8.0e-6]
