from pathlib import Path

import pytest

from tsbench.config.resolution import resolve
from tsbench.runs.folder import RunFolder


@pytest.mark.parametrize("moment", range(10))
def test_a_folder_that_another_rank_claims_meanwhile_is_still_this_runs(tiny, moment, monkeypatch):
    config, folder, staged = resolve(tiny), RunFolder(Path("run")), RunFolder(Path("staged"))
    with staged.claimed(config):
        staged.last.write_text("the first epoch")
    exists, looks = Path.exists, []

    def claimed_after_a_look(path):
        found = exists(path)
        if len(looks) == moment:
            staged.path.rename(folder.path)
        looks.append(path)
        return found

    monkeypatch.setattr(Path, "exists", claimed_after_a_look)
    assert folder.finished(config) is None
