from pathlib import Path

import pytest

from tests.support import write_series

FIT = "fit --model psformer --data demo"
TABLE = "reproduce psformer/table2"
TUNE = "tune --model psformer --data demo --search"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train", "Unknown command 'train'"),
        ("fit", "--model psformer"),
        ("fit --model psformer", "--data etth1"),
        ("fit --model psfomer --data demo", "Did you mean 'psformer'?"),
        ("fit --model no.such.Model --data demo", "Cannot import"),
        ("fit --model pathlib.Path --data demo", "must be a subclass"),
        ("fit --model psformer --data etth3", "Unknown dataset 'etth3'"),
        ("fit --model psformer --data etth1", "Unset TSBENCH_OFFLINE"),
        ("fit --model psformer --data weather", "row 3 of column 'OT' is empty"),
        ("fit --model psformer --data absent.csv", "no file absent.csv"),
        ("fit --model psformer --data short.csv --data.horizon 96", "has 200 rows"),
        ("fit --config absent.yaml", "no config file"),
        ("fit --config configs/psformer_etth1.yaml", "--config psformer_etth1 is the shipped one"),
        ("fit --config broken.yaml", "not valid YAML"),
        ("fit --config typo.yaml", "Unknown setting 'trainr'. Did you mean 'trainer'?"),
        ("fit --config short.csv", "must hold YAML keys"),
        (f"{FIT} --rounds 3", "--rounds"),
        (f"{FIT} --model.segmnts 8", "Did you mean 'segments'?"),
        (f"{FIT} --trainer.max_epoch 8", "Did you mean 'max_epochs'?"),
        (f"{FIT} --model.horizon 8", "data.horizon"),
        (f"{FIT} --model.segments", "needs a value"),
        (f"{FIT} --model.segments many", 'cannot be "many". It takes int'),
        (f"{FIT} --model.sharing some", "in_encoder"),
        (f"{FIT} --model.sam_rho -1", "at least 0"),
        (f"{FIT} --model.optimizer adamm", "Did you mean 'adam'?"),
        (f"{FIT} --model.optimizer_args.speed 1", "speed"),
        (f"{FIT} --data.lookback 500", "--data.lookback 512 or --model.segments 25"),
        (f"{FIT} --data.horizon 0", "at least 1"),
        (f"{FIT} --data.horizon soon", "It takes int"),
        (f"{FIT} --data.target load", "--data.mode"),
        (f"{FIT} --data.mode univariate --data.target laod", "Did you mean 'load'?"),
        (f"{FIT} --trainer.accumulate_grad_batches 3", "multiple of 3"),
        (f"{FIT} --trainer.accelerator abacus", "--trainer"),
        (f"{FIT} --trainer.max_epochs -5", "max_epochs"),
        (f"{FIT} --trainer.strategy ddp_spawn", "--trainer.strategy ddp"),
        (f"{FIT} --seed_everything lucky", "whole number"),
        (f"{FIT} --wandb maybe", "--wandb"),
        (f"{FIT} --out short.csv", "is a file"),
        ("fit --model patchtst --data demo --model.heads 5", "does not divide --model.width"),
        ("fit --model pmdformer --data demo --config pmdformer_san --data.horizon 50", "san_slice"),
        ("fit --model ushaped --data demo --model.levels 5", "cannot be halved 5"),
        ("fit --config patchtst_finetune --data demo --pretrain.data traffic", "traffic.csv"),
        ("test", "ckpt_path"),
        ("test --ckpt_path absent.ckpt", "no checkpoint"),
        ("test --ckpt_path short.csv", "damaged"),
        ("data etth9", "Unknown dataset"),
        ("reproduce", "--list"),
        ("reproduce psformer/table99", "Unknown table"),
        ("reproduce typo.yaml", "needs lists of `datasets` and `columns`"),
        (f"{TABLE} --datasets solar", "Unknown dataset for this table"),
        (f"{TABLE} --horizons 100", "Choose from: 96, 192, 336, 720"),
        (f"{TABLE} --seeds one", "whole numbers"),
        (f"{TABLE} --budget 30", "needs a unit"),
        (f"{TABLE} --shard 3/2", "i/n"),
        (f"{TABLE} --jobs 0", "at least 1"),
        (f"{TABLE} --trainer.max_epoch 1", "Did you mean 'max_epochs'?"),
        (f"{TABLE} --sam 0.5", "belongs to `reproduce fair`"),
        (f"{TABLE} --add no.such.Model", "Cannot import"),
        ("reproduce fair --models dlinar", "Did you mean 'dlinear'?"),
        ("reproduce fair --sam 0", "above 0"),
        ("reproduce fair --quick", "--budget"),
        (f"{FIT} --config ddp --trainer.devices 2 --trainer.sync_batchnorm true", "needs GPUs"),
        ("fit --model seasonal_naive --data demo --data.lookback 9", "from 1 to the look-back, 9"),
        ("compare short.csv", "horizon"),
        ("compare short.csv --horizon 0", "at least 1"),
        ("compare short.csv --horizon 90", "has 200 rows"),
        ("compare absent.csv --horizon 9", "no file absent.csv"),
        ("compare short.csv --horizon 9 --models ridg", "Did you mean 'ridge'?"),
        ("compare short.csv --horizon 9 --data.time_column dat", "Did you mean 'date'?"),
        ("compare short.csv --horizon 9 --data.time_zone Berlin", "Unknown time zone"),
        ("forecast absent.ckpt short.csv", "no checkpoint"),
        ("forecast absent.ckpt short.csv --plot x.doc", "must end in .png"),
        ("export short.csv", "damaged"),
        ("check --only nothing", "Unknown check"),
        ("check --out .", "from scratch"),
        ("report --runs elsewhere", "no folder elsewhere"),
        ("report --runs . --out short.csv", "not a tsbench report"),
        (f"{TUNE} model.sam_rho", "NAME=A,B,C"),
        (f"{TUNE} model.rho=1,2", "Did you mean 'sam_rho'?"),
        (f"{TUNE} seed_everything=1,2", "cannot be searched"),
    ],
)
def test_a_mistake_gets_one_short_message_before_any_work(
    cli, tmp_path, monkeypatch, command, message
):
    monkeypatch.setenv("TSBENCH_DATA", str(tmp_path))
    write_series(Path("short.csv"), rows=200)
    Path("weather.csv").write_text("date,T,OT\n2020-01-01,1,2\n2020-01-02,3")
    Path("broken.yaml").write_text("model: [")
    Path("typo.yaml").write_text("{model: naive, data: demo, trainr: {}}")
    answer = cli(*command.split(), code=1)
    *notices, error = answer.err.splitlines()
    assert message in error
    assert len(error) < 600
    assert all("has no recipe for this data" in notice for notice in notices)
    assert not Path("runs").exists()
