"""Stores the answers of the gate's exact checks: `python -m benchmarks.gate_answers NAME ...`."""

import argparse

import yaml

from tsbench import kernels
from tsbench.checks.exact import ANSWERS, ExactCheck
from tsbench.checks.gate import read_checks
from tsbench.config.settings import read_yaml
from tsbench.files import write_text
from tsbench.runs.process import configure_process

_HEADER = "# Written by `python -m benchmarks.gate_answers`. docs/gate.md says when to run it.\n"


def main() -> None:
    """Replace the answers of the named checks, and leave the others as they are."""
    checks = {check.name: check for check in read_checks() if isinstance(check, ExactCheck)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=checks, metavar="NAME")
    answers = read_yaml(ANSWERS) if ANSWERS.exists() else {}
    configure_process()
    for name in parser.parse_args().names:
        with kernels.using(None):
            figures = checks[name].trace()
        rounded = {key: [float(f"{x:.8g}") for x in values] for key, values in figures.items()}
        answers[name] = {"settings": checks[name].settings(), "figures": rounded}
    kept = {name: answers[name] for name in checks if name in answers}
    write_text(ANSWERS, _HEADER + yaml.safe_dump(kept, sort_keys=False, default_flow_style=None))


if __name__ == "__main__":
    main()
