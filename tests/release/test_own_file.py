"""A program that forecasts a user's file gives what it gave in the release that it was written for.

Never remake the files in own_file/out/.
"""

import runpy
from pathlib import Path

import pandas as pd

STORED = Path(__file__).with_name("own_file")


def test_the_program_gives_its_stored_results():
    runpy.run_path(str(STORED / "program.py"))["run"]()
    names = sorted(path.name for path in (STORED / "out").iterdir())
    assert sorted(path.name for path in Path("out").iterdir()) == names
    for name in names:
        ours, stored = (pd.read_csv(folder / "out" / name) for folder in (Path(), STORED))
        pd.testing.assert_frame_equal(ours, stored, rtol=1e-3, obj=name)
