"""What a repository's code finds around it in a rehearsal: old names, no GPU and no real data."""

import builtins
import io
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch

from tsbench.compatibility import CudaMeans, restore_numpy_names

_OLD_FREQUENCIES = {"t": "min", "m": "ME", "d": "D", "b": "B", "w": "W", "a": "YE"}


@contextmanager
def on_old_libraries_and_a_cpu() -> Iterator[None]:
    """Accept the calls that NumPy and pandas once did, and hide any GPU."""
    restore_numpy_names()
    apply, drop, load = pd.Series.apply, pd.DataFrame.drop, torch.load
    to_offset = pd.tseries.frequencies.to_offset
    replacements: dict[str, Callable[..., Any]] = {
        "pandas.Series.apply": lambda self, func, _=None, **more: apply(self, func, **more),
        "pandas.DataFrame.drop": lambda self, labels=None, axis=0, **more: drop(
            self, labels, axis=axis, **more
        ),
        "pandas.tseries.frequencies.to_offset": lambda freq: to_offset(
            _OLD_FREQUENCIES.get(freq, freq)
        ),
        "torch.load": lambda file, *_, **__: load(file, "cpu", weights_only=False),
        "torch.cuda.is_available": lambda: False,
        "torch.backends.mps.is_available": lambda: False,
        "matplotlib.pyplot.savefig": lambda *_, **__: None,  # drawing would take most of the time
    }
    with ExitStack() as stack:
        for name, replacement in replacements.items():
            stack.enter_context(patch(name, replacement))
        stack.enter_context(CudaMeans(torch.device("cpu")))
        yield


@contextmanager
def serving_files(frame_for: Callable[[str], pd.DataFrame | None]) -> Iterator[None]:
    """Answer a read of a file with the frame for its name, if there is one."""
    read_csv, real_open, load, exists = pd.read_csv, builtins.open, np.load, os.path.exists

    def frame_of(file: Any) -> pd.DataFrame | None:
        return frame_for(Path(file).name) if isinstance(file, str | Path) else None

    def read_frame(file: Any, *more: Any, **options: Any) -> Any:
        if (frame := frame_of(file)) is None or not str(file).endswith(".csv"):
            return read_csv(file, *more, **options)
        if options.get("index_col") in (0, "date"):
            return frame.copy()
        return frame.reset_index()

    def open_text(file: Any, mode: str = "r", *more: Any, **options: Any) -> Any:
        if "r" not in mode or (frame := frame_of(file)) is None:
            return real_open(file, mode, *more, **options)
        is_table = str(file).endswith(".csv")
        text = frame.to_csv(header=is_table, index=is_table)
        return io.BytesIO(text.encode()) if "b" in mode else io.StringIO(text)

    def load_arrays(file: Any, *more: Any, **options: Any) -> Any:
        if (frame := frame_of(file)) is None:
            return load(file, *more, **options)
        return {"data": frame.to_numpy()[..., None]}

    with (
        patch("pandas.read_csv", read_frame),
        patch("builtins.open", open_text),
        patch("numpy.load", load_arrays),
        # Some loaders download a file that they do not find.
        patch("os.path.exists", lambda file: frame_of(file) is not None or exists(file)),
    ):
        yield
