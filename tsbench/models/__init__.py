"""One LightningModule per paper, and the baselines beside them."""

from tsbench.models.adapters.chronos import Chronos
from tsbench.models.baselines.autoformer import Autoformer
from tsbench.models.baselines.crossformer import Crossformer
from tsbench.models.baselines.crossgnn import CrossGNN
from tsbench.models.baselines.fedformer import FEDformer
from tsbench.models.baselines.fits import FITS
from tsbench.models.baselines.gpt4ts import GPT4TS
from tsbench.models.baselines.informer import Informer
from tsbench.models.baselines.itransformer import ITransformer
from tsbench.models.baselines.linear import DLinear, NLinear, RLinear
from tsbench.models.baselines.logtrans import LogTrans
from tsbench.models.baselines.micn import MICN
from tsbench.models.baselines.moderntcn import ModernTCN
from tsbench.models.baselines.moment import MOMENT
from tsbench.models.baselines.naive import Naive, SeasonalNaive
from tsbench.models.baselines.pdf import PDF
from tsbench.models.baselines.pyraformer import Pyraformer
from tsbench.models.baselines.ridge import Ridge
from tsbench.models.baselines.samformer import SAMformer
from tsbench.models.baselines.scinet import SCINet
from tsbench.models.baselines.softs import SOFTS
from tsbench.models.baselines.sparsetsf import SparseTSF
from tsbench.models.baselines.stationary import Stationary
from tsbench.models.baselines.tide import TiDE
from tsbench.models.baselines.timebase import TimeBase
from tsbench.models.baselines.timellm import TimeLLM
from tsbench.models.baselines.timemixer import TimeMixer
from tsbench.models.baselines.timesnet import TimesNet
from tsbench.models.baselines.tnc import TNC
from tsbench.models.baselines.tqnet import TQNet
from tsbench.models.baselines.ts2vec import TS2Vec
from tsbench.models.baselines.tsmixer import TSMixer
from tsbench.models.baselines.tstcc import TSTCC
from tsbench.models.csformer import CSformer
from tsbench.models.patchtst import PatchTST
from tsbench.models.pmdformer import PMDformer
from tsbench.models.psformer import PSformer
from tsbench.models.ushaped import UShaped
from tsbench.training import Forecaster

MODELS: dict[str, type[Forecaster]] = {
    getattr(model, "name", model.__name__.lower()): model
    for model in (
        *(PSformer, PatchTST, PMDformer, CSformer, UShaped),
        *(Naive, SeasonalNaive, Ridge, DLinear, NLinear, RLinear, FITS, SparseTSF, TimeBase),
        *(ITransformer, SAMformer, TSMixer, TQNet, SOFTS, ModernTCN, TimeMixer),
        *(Informer, Autoformer, FEDformer, Stationary, Pyraformer, LogTrans),
        *(TiDE, SCINet, TimesNet, Crossformer, MICN, CrossGNN, PDF),
        *(TS2Vec, TNC, TSTCC, GPT4TS, MOMENT, TimeLLM, Chronos),
    )
}

__all__ = [
    "FITS",
    "GPT4TS",
    "MICN",
    "MODELS",
    "MOMENT",
    "PDF",
    "SOFTS",
    "TNC",
    "TSTCC",
    "Autoformer",
    "CSformer",
    "Chronos",
    "CrossGNN",
    "Crossformer",
    "DLinear",
    "FEDformer",
    "ITransformer",
    "Informer",
    "LogTrans",
    "ModernTCN",
    "NLinear",
    "Naive",
    "PMDformer",
    "PSformer",
    "PatchTST",
    "Pyraformer",
    "RLinear",
    "Ridge",
    "SAMformer",
    "SCINet",
    "SeasonalNaive",
    "SparseTSF",
    "Stationary",
    "TQNet",
    "TS2Vec",
    "TSMixer",
    "TiDE",
    "TimeBase",
    "TimeLLM",
    "TimeMixer",
    "TimesNet",
    "UShaped",
]
