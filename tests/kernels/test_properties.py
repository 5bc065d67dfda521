"""The properties of cases.py, at each vector length and under the sanitisers."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from tests.kernels.cases import PROPERTIES
from tsbench import kernels
from tsbench.kernels.build import NATIVE, library_path
from tsbench.kernels.library import Library

SANITISED = (*NATIVE, "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


@cache
def build(lanes):
    """With this CPU's own instructions of that length if it has them, or else generic vectors."""
    native = kernels.current()
    if lanes == native.lanes:
        return native
    if lanes == 8 and native.instructions == "avx512":
        return Library(library_path(["-mavx2", "-mfma"]))
    return Library(library_path([f"-DGENERIC_LANES={lanes}"]))


@pytest.mark.parametrize("holds", PROPERTIES)
@pytest.mark.parametrize("lanes", [4, 8, 16])
def test_a_kernel_equals_its_formula(lanes, holds, record_property):
    assert build(lanes).lanes == lanes
    record_property("instructions", build(lanes).instructions)
    with kernels.using(build(lanes)):
        holds()


@pytest.mark.skipif(sys.platform != "linux", reason="needs LD_PRELOAD and libasan.so")
def test_no_kernel_leaves_its_memory_or_does_what_is_undefined():
    """In a process of its own, since the sanitiser must replace malloc before PyTorch loads."""
    program = f"""
from tests.kernels.cases import PROPERTIES, kernels
from tsbench.kernels.library import Library

library = Library({str(library_path(SANITISED))!r})
with kernels.using(library):
    for holds in PROPERTIES:
        holds()
print("all held", flush=True)

# The check can fail: a buffer that is one number short must be noticed.
import ctypes, torch
from tsbench.kernels.dropout import Mask
short = torch.ones(63)
address = ctypes.c_void_p(short.data_ptr())
library.run("dropout", 1, ctypes.c_int64(64), Mask.draw(0.5), address, None, address)
"""
    runtimes = (
        subprocess.check_output(["c++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    )
    options = "detect_leaks=0:malloc_context_size=0:symbolize=0"
    done = subprocess.run(
        [sys.executable, "-c", program],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"LD_PRELOAD": " ".join(runtimes), "ASAN_OPTIONS": options},
        capture_output=True,
        text=True,
    )
    assert "all held" in done.stdout, done.stderr
    assert "ERROR: AddressSanitizer" in done.stderr
