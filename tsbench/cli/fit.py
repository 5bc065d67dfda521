"""`tsbench fit`."""

from pathlib import Path

from tsbench.cli.outputs import add_forecasts_argument
from tsbench.cli.parsing import SETTINGS_HELP, Parser, start_engine
from tsbench.console import print_result


def run(arguments: list[str]) -> None:
    """Train and test one model."""
    parser = Parser(
        "fit",
        "Train a model and test its best weights. Repeat the command to continue after a stop.",
        SETTINGS_HELP,
    )
    parser.add_config_arguments()
    parser.add_argument("--out", metavar="DIR", help="the run folder; by default one in --runs")
    parser.add_runs_argument()
    parser.add_argument(
        "--force", action="store_true", help="train again, and keep the earlier run aside"
    )
    parser.add_wandb_argument()
    add_forecasts_argument(parser)
    parser.add_argument("--print_config", action="store_true", help="print the config and stop")
    parser.add_argument("--settings", action="store_true", help="explain the settings and stop")
    options, flags = parser.parse_with_settings(arguments)

    start_engine()
    from lightning.pytorch.utilities import rank_zero_only

    from tsbench.bench.reference import find_reference
    from tsbench.checks.known import too_good
    from tsbench.config.code import notice_once
    from tsbench.config.resolution import resolve_with_recipe
    from tsbench.config.schema import explain, is_ours
    from tsbench.config.settings import borrows_recipe, read_settings
    from tsbench.console import notice
    from tsbench.data import UserFile
    from tsbench.report.score_line import score_line
    from tsbench.runs.fit import fit
    from tsbench.runs.folder import RunFolder, RunIndex
    from tsbench.runs.replay import save_forecasts
    from tsbench.runs.tracking import Tracking

    config = resolve_with_recipe([read_settings(file) for file in options.config], flags)
    if options.print_config:
        print_result(config.as_yaml(), end="")
    elif options.settings:
        print_result(explain(config.model, "model"), explain(config.data, "data"))
        print_result("Every argument of Lightning's Trainer is a --trainer.* flag.")
    else:
        borrows = is_ours(config.model) and borrows_recipe(config.model_name, config.data_info.name)
        if borrows and not options.config:
            notice(f"{config.model_name} has no recipe for this data, so it uses that for ETTh1.")
        if isinstance(data := config.make_data(), UserFile):
            sizes = (
                f"look-back {data.lookback}, horizon {data.horizon}, batches of {data.batch_size}"
            )
            data.size()  # a file that is too short is refused before anything is said
            notice(f"Read {data.path}: {'; '.join(data.table().notes)}. Using {sizes}.")
        runs = Path(options.runs)
        out = Path(options.out or RunIndex(runs).folder(config).path)
        record = fit(config, runs, out, Tracking(options.wandb), force=options.force)
        for warning in record.warnings:
            notice_once(f"{record.model}: {warning}")
        if not is_ours(config.model) and (suspicion := too_good(record)):
            notice(suspicion)
        notice(f"The run is in {out}")
        rank_zero_only(print_result)(score_line(record, find_reference(config)))
        if options.save_forecasts:
            rank_zero_only(save_forecasts)(config, RunFolder(out))
