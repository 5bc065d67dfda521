"""What a score was measured on. Two scores are compared only if that is the same."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from tsbench.metrics import ALL_STEPS, Steps

ALL = "all"

# The data settings that `Test` states in its own terms, and those that only training feels.
# Any other setting decides which rows there are, and so belongs to the split.
_NOT_OF_THE_SPLIT = {
    *("horizon", "eval_windows", "mode", "target", "protocol", "path"),
    *("lookback", "batch_size", "eval_batch_size", "drop_last", "train_fraction", "season"),
}
# On these, a longer look-back leaves fewer test windows.
_LOOKBACK_STAYS_IN_SPLIT = {"pems03", "pems04", "pems07", "pems08"}


@dataclass(frozen=True)
class Test:
    """The six things that make a test. How a model was trained is not among them.

    Attributes:
        data: The data's checksum. It is None for a paper that does not say which file it used.
        split: The dataset whose rule cuts the rows into training, validation and test.
        scaling: The rows whose mean and deviation are the units of the errors.
        channels: The channels that are scored.
        windows: The windows that are scored, and their horizon.
        metric: What the errors are errors of, and at which steps if not at all.
    """

    data: str | None
    split: str
    scaling: str
    channels: str
    windows: str
    metric: str

    @classmethod
    def of(
        cls,
        dataset: str,
        checksum: str | None,
        settings: Mapping[str, Any],
        task: str = "forecast",
        sample: int | None = None,
    ) -> Self:
        """Describe the test on a dataset with these settings. A `sample` is a count of windows."""
        own = [
            f"{name} {value}"
            for name, value in sorted(settings.items())
            if name not in _NOT_OF_THE_SPLIT and value is not None
        ]
        scaling = "the training rows"
        if settings.get("protocol") == "whole_window" or dataset == "mixture":
            scaling = f"each window's own {settings['lookback'] + settings['horizon']} steps"
        windows = f"{_windows(settings, sample)} at horizon {settings['horizon']}"
        if dataset in _LOOKBACK_STAYS_IN_SPLIT:
            windows += f" after a look-back of {settings['lookback']}"
        return cls(
            data=checksum,
            split=", ".join([dataset, *own]),
            scaling=scaling,
            channels=_channels(dataset, settings),
            windows=windows,
            metric="reconstruction" if task == "pretrain" else "forecast",
        )

    def over(self, steps: Steps) -> Self:
        """Return the test of a score that covers only those steps of each forecast."""
        return self if steps == ALL_STEPS else replace(self, metric=f"{self.metric} {steps}")


def _channels(dataset: str, settings: Mapping[str, Any]) -> str:
    if settings.get("mode", "multivariate") == "multivariate":
        return ALL
    # The benchmarks' files call their last column OT.
    target = settings.get("target")
    return "the last" if target is None or (target == "OT" and dataset != "file") else repr(target)


def _windows(settings: Mapping[str, Any], sample: int | None) -> str:
    spaced = settings.get("eval_windows")
    if sample is None:
        return ALL
    if not spaced:
        return f"the first {sample}"
    return f"{spaced} evenly spaced" if sample == spaced else f"{sample} of {spaced} evenly spaced"


def difference(tests: Sequence[Test], others: Sequence[Test]) -> str:
    """Say how the tests behind one score differ from those behind another; "" if they do not.

    A score has several tests if it is an average.
    """
    found: list[str] = []
    for test, other in zip(tests, others, strict=True):
        if test.data and other.data and test.data != other.data:
            found.append(f"other data (checksum {test.data[:8]}, not {other.data[:8]})")
        for name, words in (
            ("split", "another split"),
            ("scaling", "another scaling"),
            ("channels", "other channels"),
            ("windows", "other windows"),
            ("metric", "another metric"),
        ):
            if getattr(test, name) != getattr(other, name):
                found.append(f"{words} ({getattr(test, name)}, not {getattr(other, name)})")
        if found:
            break  # the other parts of an average would only repeat it
    return " and ".join(found)


def most_common(scores: Iterable[Sequence[Test]]) -> Sequence[Test]:
    """Return the tests that most of the scores share. In a tie, the earlier score's win."""
    scores = list(scores)
    return max(scores, key=lambda own: sum(not difference(own, other) for other in scores))
