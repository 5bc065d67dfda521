"""Scoring a checkpoint on its own."""

from dataclasses import replace
from pathlib import Path

from tsbench.config.settings import Settings, nest
from tsbench.data import UserFile
from tsbench.data.sources import checksums
from tsbench.errors import TsbenchError
from tsbench.runs.checkpoint import load_model, read_checkpoint, stored_config, warn_of_other_code
from tsbench.runs.fit import warn_of_a_published_file
from tsbench.runs.folder import RunFolder
from tsbench.runs.outside import with_reads
from tsbench.runs.own_model import check_own_model, datasets_among, reads_of
from tsbench.runs.placement import on_device_of
from tsbench.runs.record import Record
from tsbench.runs.scoring import save_test_files, score
from tsbench.runs.trainers import make_trainer

_CHOOSING = {"columns", "series_columns", "time_column", "sheet", "mode", "target"}  # of channels


def evaluate(path: Path, flags: Settings, out: Path | None = None) -> Record | None:
    """Test a checkpoint under its own config and any flags; store the record in `out`.

    With several devices, only the first process gets the record.
    """
    folder = RunFolder(out) if out else None
    if folder and any(file.exists() for file in (folder.result, folder.plot, folder.test_arrays)):
        raise TsbenchError(f"{out} already holds a result. Choose another --out.")
    checkpoint = read_checkpoint(path)
    config = stored_config(checkpoint, flags)
    warn_of_other_code(checkpoint, config)
    warn_of_a_published_file(config)
    data = config.make_test_data()
    trainer = make_trainer(config)
    about, chosen = checkpoint["tsbench"], nest(flags).get("data", {})
    is_as_trained = data.digest() == about.get("data_sha256") and not chosen.keys() & _CHOOSING
    if isinstance(data, UserFile) and is_as_trained:
        data.keep_to(about["columns"])
    data.setup()
    with on_device_of(config) as device, reads_of(config) as reads:
        model = load_model(checkpoint, config, data.channels)
        check_own_model(config, data, device)
        record = score(config, trainer, model, data)
    # Named after the checkpoint, so that no table takes this for a training of that config.
    record = replace(
        with_reads(record, reads, datasets_among(reads, data)),
        run_id=f"test-{checksums(path)[0][:12]}",
        epochs=int(checkpoint["tsbench"]["epochs"]),
    )
    if not trainer.is_global_zero:
        return None
    if folder:
        save_test_files(folder, model, data, record)
        record.write(folder.result)
    return record
