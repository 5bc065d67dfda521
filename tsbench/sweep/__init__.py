"""Many runs: the plan, its cost, the executors, and the entry of their workers."""
