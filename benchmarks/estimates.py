"""Holds the estimates of time to the shipped records: `python benchmarks/estimates.py`.

A user's estimate of a shipped run knows that run's record, so it says little about a new run.
The other rows hide more and more of what is known. The machines of the records cannot be timed
any more, so each is scaled by the median ratio of its own records to their estimates.
"""

import math
from collections.abc import Callable

import pandas as pd

from tsbench.config.resolution import resolve
from tsbench.runs.process import configure_process
from tsbench.runs.record import Record
from tsbench.sweep import estimates

# Whether the estimate of the first record may use the second.
KNOWLEDGE: dict[str, Callable[[Record, Record], bool]] = {
    "as users get it": lambda ours, other: True,
    "without the run's own record": lambda ours, other: other.run_id != ours.run_id,
    "without any of that horizon on that dataset": lambda ours, other: (
        (other.dataset, other.horizon) != (ours.dataset, ours.horizon)
    ),
    "without any of that dataset": lambda ours, other: other.dataset != ours.dataset,
    "by the count alone": lambda ours, other: False,
}


def log_ratios(may_use: Callable[[Record, Record], bool]) -> "pd.Series[float]":
    """Return the logarithm of each record's seconds over its estimate, scaled to its machine."""
    rows = []
    for record in map(Record.read, sorted(estimates.RESULTS.glob("*.json"))):
        known = estimates.examples(record.model)
        # A pre-trained model cannot be built without its weights, which few machines have.
        if estimates.Example(record).is_of_one_core and "backbone" not in record.model_inputs:
            allowed = [example for example in known if may_use(record, example.record)]
            estimate = estimates.working_seconds(resolve(record.config), allowed)
            rows.append(
                (record.hardware["device"], math.log(record.undisturbed_seconds / estimate))
            )
    frame = pd.DataFrame(rows, columns=["machine", "ratio"])
    return frame["ratio"] - frame.groupby("machine")["ratio"].transform("median")


def main() -> None:
    """Print the share of estimates within each factor, in Markdown."""
    configure_process(quiet=True)
    print(
        "| estimate | records | within 1.5 | within 2 | nine in ten within |" + "\n|" + "---|" * 5
    )
    for name, may_use in KNOWLEDGE.items():
        errors = log_ratios(may_use).abs()
        shares = " | ".join(f"{(errors <= math.log(factor)).mean():.0%}" for factor in (1.5, 2))
        print(f"| {name} | {len(errors)} | {shares} | {math.exp(errors.quantile(0.9)):.2f} |")


if __name__ == "__main__":
    main()
