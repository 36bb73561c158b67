# Extended Kalman filter: a full covariance, carried by the model's tangent.
_target_: daexp.methods.kalman.ekf.ExtendedKalmanFilter
