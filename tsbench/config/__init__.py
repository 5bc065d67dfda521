"""From flags and YAML to a checked `Config`, and the name of its run."""
