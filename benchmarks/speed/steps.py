"""Steps and scoring passes of the models with kernels, against the release and other rivals."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.speed import contenders, peak, release
from benchmarks.speed.contenders import Contender
from benchmarks.speed.race import Entrant, Lap, race, ratios, spread
from tsbench.config.config import Config
from tsbench.config.resolution import resolve_with_recipe

RIVALS = ("release", "no kernels", "plain", "neuralforecast")
# The share of the training windows in a timed epoch, and the windows scored after it, so that
# each takes about a second. The data is ETTh1 unless the name gives another.
CASES = {
    "psformer": (0.1, 2048),
    "psformer_weather": (0.003, 128),
    "patchtst": (0.05, 512),
    "pmdformer": (0.2, 1024),
    "csformer": (0.03, 256),
    "ushaped": (0.01, 64),
    "tsmixer": (0.3, 2048),
    "samformer": (1.0, 2048),
}
# The models with targets of their own, for which threads and allocators are compared.
_HEADLINE = ("psformer", "patchtst")


def flags_of(case: str) -> dict[str, Any]:
    """The case's recipe, on a share of the windows and without an end."""
    model, _, data = case.partition("_")
    share, scored = CASES[case]
    flags: dict[str, Any] = {"model": model, "data": data or "etth1", "model.patience": None}
    flags |= {"data.train_fraction": share, "data.eval_windows": scored, "trainer.max_epochs": 1000}
    if model == "ushaped":
        flags |= {"model.task": "forecast", "pretrain": None}
    return flags


def recipe(case: str, **changes: Any) -> Config:
    """The config of those flags."""
    return resolve_with_recipe([], flags_of(case) | changes)


def field(case: str, unpacked: Path) -> dict[str, Entrant]:
    """Everyone who races in that case, given the folder that holds the release."""
    config = recipe(case)
    entrants = {
        "ours": Entrant(contenders.ours, config),
        "release": Entrant(
            partial(release.release, flags_of(case)),
            config,
            prepare=partial(release.switch_to, unpacked),
        ),
        "no kernels": Entrant(contenders.without_kernels, config),
        "plain": Entrant(contenders.plain, config),
    }
    if case == "patchtst":
        imports = partial(import_module, "neuralforecast")
        entrants["neuralforecast"] = Entrant(contenders.neuralforecast, config, prepare=imports)
    return entrants


@contextmanager
def _unpacked_release(commit: str = release.COMMIT) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        release.unpack(Path(folder), commit)
        yield Path(folder)


def steps(cases: Sequence[str], rounds: int, rivals: Sequence[str]) -> Iterator[list[str]]:
    """A row for each case and contender, all with the same allocator."""
    yield [
        *("model", "code", "step, ms", "scoring, ms per 1,000 windows", "peak MB"),
        *("step ÷ ours", "scoring ÷ ours"),
    ]
    for case in cases:
        with _unpacked_release() as unpacked:
            chosen = {n: e for n, e in field(case, unpacked).items() if n in ("ours", *rivals)}
            laps = race(chosen, rounds)
        for name, own in laps.items():
            against = [ratios(own, laps["ours"], part) for part in ("step", "scoring")]
            yield [
                case,
                name,
                _milliseconds(own),
                spread([1e6 * lap.scoring / CASES[case][1] for lap in own]),
                f"{own[-1].megabytes:,.0f}",
                *(["", ""] if name == "ours" else against),
            ]


def allocators(cases: Sequence[str], rounds: int, rivals: Sequence[str]) -> Iterator[list[str]]:
    """Every contender with glibc's default allocator, against ours with that and as it ships."""
    yield ["model", "code", "step, ms", "÷ ours, default allocator", "÷ ours, tuned allocator"]
    for case in (case for case in cases if case in _HEADLINE):
        with _unpacked_release() as unpacked:
            tuned = field(case, unpacked)
            names = [n for n in tuned if n in ("ours", *rivals) and n != "no kernels"]
            default = {name: replace(tuned[name], tuned_allocator=False) for name in names}
            laps = race({"tuned": tuned["ours"], **default}, rounds)
        for name in names:
            against = (ratios(laps[name], laps[ours]) for ours in ("ours", "tuned"))
            yield [case, name, _milliseconds(laps[name]), *against]


def threads(cases: Sequence[str], rounds: int) -> Iterator[list[str]]:
    """What a second thread gains."""
    yield ["model", "step on one thread, ms", "on two, ms", "one ÷ two"]
    for case in (case for case in cases if case.startswith(_HEADLINE)):
        entrants = {str(count): Entrant(contenders.ours, recipe(case), count) for count in (1, 2)}
        one, two = race(entrants, rounds).values()
        yield [case, _milliseconds(one), _milliseconds(two), ratios(one, two)]
    yield ["multiply-adds alone", "", "", spread(peak.gains_of_a_second_thread(6 * rounds), 2)]


def compiling(cases: Sequence[str], rounds: int) -> Iterator[list[str]]:
    """What `--model.compiled true` gains, once it has compiled."""
    yield ["model", "step, ms", "compiled step, ms", "compiled ÷ ours"]
    for case in cases:
        eager, compiled = _duel(contenders.ours, contenders.compiled, recipe(case), rounds)
        yield [case, _milliseconds(eager), _milliseconds(compiled), ratios(compiled, eager)]


def overhead(rounds: int) -> Iterator[list[str]]:
    """A step of `tsbench fit` less that of a bare loop. Tiny models keep noise out of it."""
    yield ["model", "step, ms", "in a bare loop, ms", "overhead, ms"]
    for model, flags in (("nlinear", {}), ("psformer", {"model.segments": 4})):
        small = {"model": model, "data.lookback": 32, "data.eval_windows": 64, **flags}
        ours, bare = _duel(
            contenders.ours, contenders.bare, recipe("psformer", **small), 6 * rounds
        )
        added = [1e3 * (a.step - b.step) for a, b in zip(ours, bare, strict=True)]
        yield [model, _milliseconds(ours, 2), _milliseconds(bare, 2), spread(added, 2)]


def trivial(rounds: int) -> Iterator[list[str]]:
    """Time trivial models' steps through `fit`, against the release with Lightning's own costs."""
    commit = release.WITH_STOCK_TRAINER
    yield ["model", "look-back", "step, ms", f"at {commit}, ms", f"{commit} ÷ ours"]
    one_layer = str(Path(__file__).with_name("trivial.py"))
    for name, model, lookback in (("one layer", one_layer, 96), ("nlinear", "nlinear", 32)):
        sizes = {"data.lookback": lookback, "data.train_fraction": 1.0, "data.eval_windows": 64}
        contender = partial(release.release, flags_of("psformer") | sizes | {"model": model})
        with _unpacked_release(commit) as unpacked:
            now = Entrant(contender, recipe("psformer"))
            then = replace(now, prepare=partial(release.switch_to, unpacked))
            ours, theirs = race({"ours": now, commit: then}, 6 * rounds).values()
        times = (_milliseconds(laps, 2) for laps in (ours, theirs))
        yield [name, str(lookback), *times, ratios(theirs, ours)]


def _duel(first: Contender, second: Contender, config: Config, rounds: int) -> list[list[Lap]]:
    entrants = {"first": Entrant(first, config), "second": Entrant(second, config)}
    return [*race(entrants, rounds).values()]


def _milliseconds(laps: list[Lap], digits: int = 1) -> str:
    return spread([1e3 * lap.step for lap in laps], digits)
