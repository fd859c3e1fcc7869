"""From scores and a Hessian to covariances, intervals and criteria."""
