"""Methods that carry a mean and a full covariance."""
