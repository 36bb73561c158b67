# Gaussian mixture filter: a Kalman update and a weight for a kernel about each member.
_target_: daexp.methods.particle.gmf.GaussianMixtureFilter
members: 100
