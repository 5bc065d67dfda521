"""Plants faults in a copy of the package, and counts those that the gate's exact checks catch.

Run it as `python -m benchmarks.gate_faults`. It must not import tsbench itself: each fault is
checked by a fork of this process, which imports the damaged copy.
"""

import contextlib
import io
import multiprocessing
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import yaml

ROOT = Path(__file__).parent.parent
FAULTS: dict[str, list[str]] = yaml.safe_load((ROOT / "benchmarks/gate_faults.yaml").read_bytes())


def _failure(model: str, file: str = "", right: str = "", wrong: str = "") -> str:
    """What the model's exact check says of a copy with that fault; nothing if it passes."""
    with tempfile.TemporaryDirectory() as folder:
        for part in ("tsbench", "configs", "benchmarks"):
            shutil.copytree(
                ROOT / part, Path(folder, part), ignore=shutil.ignore_patterns("results")
            )
        if file:
            source = Path(folder, file)
            source.write_text(source.read_text("utf-8").replace(right, wrong, 1), "utf-8")
        sys.path.insert(0, folder)
        with contextlib.redirect_stdout(io.StringIO()) as out:
            import_module("tsbench.cli").main(["check", "--only", f"{model}-exact"])
    return "".join(line for line in out.getvalue().splitlines() if line.startswith("FAILED"))


def main() -> int:
    """Try the faults that are named, or all. The exit code is 1 if any is missed."""
    names = sys.argv[1:] or list(FAULTS)
    for library in ("lightning", "torch._dynamo"):  # loaded once, for all the forks
        import_module(library)
    caught = 0
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        for model in dict.fromkeys(FAULTS[name][0] for name in names):
            if failure := pool.apply(_failure, (model,)):
                sys.exit(f"Without any fault: {failure}")
        for name in names:
            failure = pool.apply(_failure, FAULTS[name])
            print(f"{name}: {failure or 'MISSED'}", flush=True)
            caught += bool(failure)
    print(f"Caught {caught} of {len(names)}.")
    return int(caught < len(names))


if __name__ == "__main__":
    sys.exit(main())
