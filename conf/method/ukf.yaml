# Unscented Kalman filter: a full covariance, carried by sigma points.
_target_: daexp.methods.kalman.ukf.UnscentedKalmanFilter
