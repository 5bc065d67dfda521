"""The table of `make gpu-check`. The whole command is run by .ci/run."""

from contextlib import nullcontext

from benchmarks import gpu_check
from benchmarks.speed.device import StepTimes


def test_a_part_that_fails_is_in_the_table_and_the_others_go_on(monkeypatch, capsys):
    def broken(*_):
        raise RuntimeError("tsbench fit failed:\nCUDA error: an illegal instruction")

    times = StepTimes("psformer", "fp32", "cuda", 16, plain=12.0, ours=6.0, graphed=1.5)
    monkeypatch.setattr(gpu_check, "configure_process", lambda quiet: None)
    monkeypatch.setattr(gpu_check, "gpu_tests", lambda: nullcontext(lambda report: None))
    monkeypatch.setattr(gpu_check, "examine", broken)
    monkeypatch.setattr(gpu_check, "step_times", lambda: [times])
    monkeypatch.setattr(gpu_check, "time_sweep", broken)
    assert gpu_check.main() == 1
    out = capsys.readouterr().out
    assert "| doctor | FAIL |" in out
    assert "| ours 2.0× plain, graph 4.0× ours | 12.0 ms | 6.0 ms | 1.5 ms |" in out
    assert "sweep: RuntimeError: CUDA error: an illegal instruction" in out
