# @package _global_
# Treatment stops under a PSA of 4 and resumes over 10; the filter learns how fast PSA returns.
# Purpose: Study prostate cancer models
defaults:
  - override /method: pf
  - override /model: prostate_hirata

model: {thresholds: {lower: 4, upper: 10}}
method: {members: 2000}
obs: {std: 0.3}
estimate:
  w_off_11: {mean: 0.008, std: 0.004, bounds: [0, null]}
run: {cycles: 40, burn_in: 0, forecast: 560}
expect:
  parameters.w_off_11.mean: [0.011, 0.013]
