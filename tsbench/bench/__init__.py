"""Many runs at once: table specs, executors, the regression gate and the search."""
