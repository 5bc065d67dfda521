import csv
import io
import re
import shutil
import subprocess
from pathlib import Path
from statistics import geometric_mean
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from scipy.stats import ttest_ind

import tsbench
from benchmarks.error_rates import claim_rates
from tests.bench.records import store
from tests.report.conftest import HOSTILE
from tests.support import ROOT, write_series, write_yaml
from tsbench.bench.cells import Selection
from tsbench.bench.claims import Claims, find_claims
from tsbench.bench.grid import Grid, GridCell, Row
from tsbench.bench.results import Value
from tsbench.report.claims import counts_in_words
from tsbench.report.summary import summary

COLUMNS = [
    {"label": "A", "model": "nlinear"},
    {"label": "B", "model": "dlinear"},
    {"label": "C", "model": "rlinear"},
]
STEADY = (0.399, 0.400, 0.401)


def spec(columns=COLUMNS, table=None, **claim):
    claims = [{"text": "A is better", "better": "A", "than": "B"} | claim]
    rows = {"datasets": ["etth1"], "horizons": [96], "set": {"data.lookback": 96}}
    return write_yaml("mine.yaml", rows | {"columns": columns, "claims": claims} | (table or {}))


def wanted(name="mine.yaml"):
    return [run.config for run in Claims(find_claims([name]), Selection(), Path("runs")).wanted()]


def made_up(**by_model):
    """Store a record for each seed that has a figure. A function is given the run's config."""
    for config in wanted():
        scores = by_model[config.model_name]
        scores = scores(config) if callable(scores) else scores
        if config.seed <= len(scores):
            store(Path("runs"), config, scores[config.seed - 1])


def scaled(ratio, scores=STEADY):
    return [ratio * score for score in scores]


@pytest.fixture
def shown(cli):
    def row(*words):
        out = cli("claims", "mine.yaml", "--show", "--format", "csv", *words).out
        (only,) = csv.DictReader(io.StringIO(out))
        return only

    return row


def test_the_interval_is_that_of_welchs_test(shown):
    own, theirs = np.array([0.40, 0.41, 0.405]), np.array([0.43, 0.45, 0.46])
    spec()
    made_up(nlinear=own, dlinear=theirs)
    row = shown()
    ratio = theirs.mean() / own.mean()
    margin = ttest_ind(theirs / theirs.mean(), own / own.mean(), equal_var=False)
    expected = [100 * (ratio * np.exp(end) - 1) for end in (0, *margin.confidence_interval())]
    assert [float(row[key]) for key in ("effect", "low", "high")] == pytest.approx(expected, 1e-4)
    assert list(row)[:8] == "paper,claim,published,effect,low,high,seeds,verdict".split(",")
    assert (row["paper"], row["published"], row["seeds"]) == ("mine", "", "3")


@pytest.mark.parametrize(
    ("ratio", "claim", "verdict", "marks"),
    [
        (1.05, {}, "holds", ""),
        (0.95, {}, "reversed", ""),
        (1.001, {}, "unclear", ""),
        (1.05, {"published": 9}, "holds", ""),
        (1.05, {"published": 11}, "holds", "small"),
        (1.05, {"at_most": 10}, "holds", ""),
        (1.05, {"at_most": 5}, "unclear", ""),
        (1.05, {"at_most": 2}, "reversed", ""),
    ],
)
def test_verdicts(shown, ratio, claim, verdict, marks):
    spec(**claim)
    made_up(nlinear=STEADY, dlinear=scaled(ratio))
    row = shown()
    assert (row["verdict"], row["marks"]) == (verdict, marks)


def test_cells_are_pooled_as_ratios_and_a_filter_marks_the_rest(shown):
    ratios = {("etth1", 96): 1.2, ("etth1", 720): 1.1, ("etth2", 96): 1, ("etth2", 720): 0.9}
    spec(table={"datasets": ["etth1", "etth2"], "horizons": [96, 720], "average": "only"})
    made_up(
        nlinear=lambda c: scaled(c.horizon / 96),
        dlinear=lambda c: scaled(c.horizon / 96 * ratios[c.dataset, c.horizon]),
    )
    assert float(shown()["effect"]) == pytest.approx(100 * (geometric_mean(ratios.values()) - 1))
    row = shown("--datasets", "ETTh1", "--horizons", 96)
    assert (float(row["effect"]), row["marks"]) == (pytest.approx(20), "partial")


def test_a_claim_must_hold_against_each_rival(shown):
    spec(than=["B", "C"])
    made_up(nlinear=STEADY, dlinear=scaled(1.3), rlinear=scaled(1.001))
    row = shown()
    assert (row["verdict"], row["rival"]) == ("unclear", "C")
    assert float(row["effect"]) == pytest.approx(0.1)
    assert shown("--models", "nlinear", "dlinear")["verdict"] == "holds"


def test_a_verdict_waits_for_every_seed_and_hides_no_failure(shown, cli):
    spec()
    assert [shown()[key] for key in ("verdict", "effect", "seeds")] == ["not run", "", "0"]
    made_up(nlinear=STEADY, dlinear=scaled(2)[:2])
    row = shown()
    assert (row["verdict"], row["seeds"], row["low"]) == ("not run", "2", "")
    assert float(row["effect"]) == pytest.approx(100)
    assert shown("--seeds", 1, 2)["verdict"] == "holds"
    assert [shown("--seeds", 1)[key] for key in ("verdict", "low")] == ["unclear", ""]
    error = Path("runs", wanted()[-1].name, "error.txt")
    error.parent.mkdir()
    error.write_text("It diverged.")
    assert shown()["effect"] == ""
    assert "B, seed 3: failed: It diverged." in cli("claims", "mine.yaml", "--show").out


@pytest.mark.parametrize(("noise", "fate"), [(0, "survives"), (0.3, "may not")])
def test_a_gap_that_comes_from_one_month_holds_but_may_not_survive(shown, noise, fate):
    spec()
    months = np.repeat([4, -1, -1, -1, -1, 0], 16)
    for config in wanted():
        spans = STEADY[config.seed - 1] * np.ones(96)
        spans *= 1.05 + noise * months / 4 if config.model_name == "dlinear" else 1
        store(Path("runs"), config, spans.mean(), mse_by_span=spans.tolist(), test_windows=96 * 29)
    row = shown()
    assert (row["verdict"], row["another_period"]) == ("holds", fate)


def test_a_confound_is_named_and_its_control_is_run(shown):
    columns = [COLUMNS[0] | {"set": {"model.loss": "mae"}}, COLUMNS[1]]
    spec(columns, control={"model.loss": "mse"})
    made_up(
        nlinear=lambda c: scaled(1 if c.model_args["loss"] == "mae" else 1.1), dlinear=scaled(1.1)
    )
    row = shown()
    assert (row["verdict"], row["marks"]) == ("holds", "confounded")
    assert float(row["control"]) == pytest.approx(0, abs=1e-9)
    assert "A has the loss mae, but B has mse." in row["notes"]
    spec([columns[0], COLUMNS[0] | {"label": "B"}])  # here the loss is the subject
    assert shown()["marks"] == ""


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"than": "Bb"}, "Claim 1 of mine.yaml: Unknown column 'Bb'"),
        ({"than": "A"}, "one column twice"),
        ({"than": []}, "needs `text`, `better` and `than`"),
        ({"horizons": [97]}, "Unknown horizon"),
        ({"metric": "memory"}, "Unknown metric"),
        ({"published": "5%"}, "must be in per cent"),
        ({"publishd": 5}, "Did you mean 'published'"),
        ({"table": {"claims": []}}, "has no `claims:`"),
        *(
            ({"columns": [COLUMNS[0], COLUMNS[1] | {"set": {flag: value}}]}, f"its test has {why}")
            for flag, value, why in [
                ("data.mode", "univariate", "other channels"),
                ("data.protocol", "whole_window", "another scaling"),
                ("data", "etth2", "other data"),
                ("trainer.limit_test_batches", 2, "other windows"),
            ]
        ),
    ],
)
def test_a_faulty_claim_is_refused_before_any_training(cli, changes, message):
    assert message in cli("claims", spec(**changes), code=1).err
    assert not Path("runs").exists()


@pytest.mark.parametrize("command", ["claims", "reproduce"])
def test_a_faulty_value_in_a_spec_is_named_even_if_it_is_only_shown(cli, command):
    faulty = spec([COLUMNS[0], COLUMNS[1] | {"set": {"model.learning_rate": "fast"}}])
    assert "learning_rate" in cli(command, faulty, "--show", code=1).err


def test_the_documented_spec_gives_a_verdict_in_every_format(cli, tmp_path, monkeypatch):
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/claims.md").read_text(), re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path))
    write_series(tmp_path / "illness/national_illness.csv", rows=966, channels=2)
    own = yaml.safe_load(example) | {"datasets": ["ili"], "horizons": [24], "title": HOSTILE}
    own["set"] = {"trainer.max_epochs": 1, "trainer.limit_train_batches": 2, "data.lookback": 36}
    own["claims"][0]["text"] = HOSTILE
    frame = tsbench.claims(Path(write_yaml("mine.yaml", own)))
    (row,) = frame.itertuples()
    assert len(list(Path("runs").glob("*/result.json"))) == 6
    assert (row.seeds, row.claim, row.low < row.effect < row.high) == (3, HOSTILE, True)
    answer = cli("claims", "mine.yaml")
    assert "0 to make" in answer.err
    assert f"Claims: 1 {row.verdict}." in answer.out
    assert f"{row.effect:+.1f}%" in answer.out
    assert cli("claims", "mine.yaml", "--show", "--format", "csv").out.count("'=1+1") == 1
    markdown = cli("claims", "mine.yaml", "--show", "--format", "markdown").out
    assert markdown.strip() == frame.attrs["markdown"].strip()
    assert "<script>" not in markdown
    latex = cli("claims", "mine.yaml", "--show", "--format", "latex").out
    head = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    Path("paper.tex").write_text(f"{head}\n{latex}\\end{{document}}")
    if not shutil.which("pdflatex"):
        pytest.skip("needs LaTeX")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)


def test_the_papers_claims_have_the_effects_of_their_tables():
    names = ["ps4", "pt2", "pt4", "pm2", "cs4"]
    findings = Claims(find_claims(names), Selection(), Path("runs")).findings()
    printed = [
        0.359 / 0.352,
        geometric_mean([2.215 / 1.522, 0.289 / 0.274]),
        2.111 / 1.522,
        0.359 / 0.337,
        0.511 / 0.470,
    ]
    assert [1 + finding.published for finding in findings] == pytest.approx(printed)
    favourable = [any(c.mark == "favourable" for c in finding.caveats) for finding in findings]
    assert favourable[::2] == [False, True, True]


@pytest.mark.parametrize("spread", [0.005, 0.02])
def test_error_rates_by_simulation(spread):
    empty, true = (claim_rates(effect, spread, cells=4, trials=500) for effect in (0, 0.05))
    assert empty.holds <= 0.05
    assert min(empty.covered, true.covered) >= 0.93
    assert true.holds >= 0.9


def test_benchmark_ends_in_verdicts_and_says_what_a_seed_would_settle():
    def cell(*scores, lookback=96, trained=True):
        values = {"mse": Value.of(list(scores))}
        return GridCell(values, "own", frozenset([lookback]), trained=trained)

    cells = {
        "Mine": cell(1.0),
        "Weak": cell(1.2),
        "Near": cell(1.035, trained=False),
        "Equal": cell(1.0, lookback=336),
        "Strong": cell(0.8, 0.801, 0.799),
    }
    text = " ".join(summary(Grid("", ["mse"], list(cells), [Row("etth1", "96", cells)])))
    assert re.search(r"Mine is better holds against Weak \(\+20.0%; \+13.\d% to \+27.\d%\)\.", text)
    assert re.search(r"is unclear against Equal \(.*\), Near \(.*is reversed against Strong", text)
    assert "One more seed would probably settle Near;" in text
    assert "Confounded by another look-back: Equal." in text


@pytest.mark.parametrize(("rival", "rank"), [(1 - 1e-7, 1), (1 - 1e-3, 2), (1 + 1e-3, 1)])
def test_benchmark_does_not_rank_by_rounding_noise(rival, rank):
    cells = {
        label: GridCell({"mse": Value.of([mse])}, "own", frozenset([96]))
        for label, mse in (("Mine", 1.0), ("Theirs", rival))
    }
    sentences = summary(Grid("", ["mse"], list(cells), [Row("etth1", "96", cells)]))
    assert sentences[0].startswith(f"Mine ranks {rank} of 2")


def test_verdicts_are_counted_in_words():
    findings = [SimpleNamespace(verdict=verdict) for verdict in ("unclear", "holds", "holds")]
    assert counts_in_words(findings[:2]) == "1 holds, 1 unclear"
    assert counts_in_words(findings) == "2 hold, 1 unclear"
