"""From a paper's shell scripts to a table's spec. See docs/import.md.

`shell` finds the Python commands that the scripts would run. `rehearsal` watches each command go
through its own training loop, in a process that `worker` starts. `translation` turns what was seen
into our settings, `differences` says what those leave out, and `spec` writes both down.
"""
