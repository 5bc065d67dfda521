"""One LightningModule per paper, and the baselines beside them."""

from tsbench.models.baselines.naive import Naive
from tsbench.models.baselines.ridge import Ridge
from tsbench.models.csformer import CSformer
from tsbench.models.patchtst import PatchTST
from tsbench.models.pmdformer import PMDformer
from tsbench.models.psformer import PSformer
from tsbench.models.ushaped import UShaped
from tsbench.training import Forecaster

MODELS: dict[str, type[Forecaster]] = {
    model.__name__.lower(): model
    for model in (PSformer, PatchTST, PMDformer, CSformer, UShaped, Naive, Ridge)
}

__all__ = ["MODELS", "CSformer", "Naive", "PMDformer", "PSformer", "PatchTST", "Ridge", "UShaped"]
