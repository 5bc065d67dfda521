"""`tsbench fit`."""

from pathlib import Path

from tsbench.cli.parsing import SETTINGS_HELP, Parser, start_engine


def run(arguments: list[str]) -> None:
    """Train and test one model."""
    parser = Parser(
        "fit",
        "Train a model and test its best weights. Repeat the command to continue after a stop.",
        SETTINGS_HELP,
    )
    parser.add_run_arguments()
    parser.add_argument("--out", metavar="DIR", help="the run folder; by default one in --runs")
    parser.add_argument("--runs", metavar="DIR", default="runs", help="the folder of run folders")
    parser.add_wandb_argument()
    parser.add_argument("--print_config", action="store_true", help="print the config and stop")
    parser.add_argument("--settings", action="store_true", help="explain the settings and stop")
    options, flags = parser.parse_with_settings(arguments)

    start_engine()
    import yaml

    from tsbench.runs.fit import fit
    from tsbench.runs.resolution import resolve_with_recipe
    from tsbench.runs.settings import read_settings
    from tsbench.runs.tracking import Tracking

    config = resolve_with_recipe([read_settings(file) for file in options.config], flags)
    if options.print_config:
        print(yaml.safe_dump(config.as_dict(), sort_keys=False), end="")
        return
    out = Path(options.out) if options.out else None
    record = fit(config, Path(options.runs), out, Tracking(options.wandb))
    print(config.name, record.val_mse, record.mse, record.mae, record.without_last_batch)
