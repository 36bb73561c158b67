# The Kalman filter: exact for linear models.
_target_: daexp.methods.kalman.kf.KalmanFilter
