"""The methods as classes, for a Spec that is built in Python: `HotDeck(impute="income", by="region")`."""

from sqlimpute.methods.auxiliary_trend import AuxiliaryTrend
from sqlimpute.methods.callbacks import Callbacks
from sqlimpute.methods.chain_link import ChainLink
from sqlimpute.methods.chained import Chained
from sqlimpute.methods.deduce import Deduce
from sqlimpute.methods.distribute import Distribute
from sqlimpute.methods.freeze import Freeze
from sqlimpute.methods.hot_deck import HotDeck
from sqlimpute.methods.locate_errors import LocateErrors
from sqlimpute.methods.matched_substitutes import MatchedSubstitutes
from sqlimpute.methods.mean import Mean
from sqlimpute.methods.median import Median
from sqlimpute.methods.mode import Mode
from sqlimpute.methods.multivariate_normal import MultivariateNormal
from sqlimpute.methods.nearest import Nearest
from sqlimpute.methods.outliers import Outliers
from sqlimpute.methods.pmm import Pmm
from sqlimpute.methods.poststratify import Poststratify
from sqlimpute.methods.previous import Previous
from sqlimpute.methods.previous_mean import PreviousMean
from sqlimpute.methods.propensity import Propensity
from sqlimpute.methods.prorate import Prorate
from sqlimpute.methods.rake import Rake
from sqlimpute.methods.ratio import Ratio
from sqlimpute.methods.regression import Regression
from sqlimpute.methods.sequential_hot_deck import SequentialHotDeck
from sqlimpute.methods.smoothing import Smoothing
from sqlimpute.methods.trend import Trend
from sqlimpute.methods.trim import Trim
from sqlimpute.methods.value import Value
from sqlimpute.methods.weighted_hot_deck import WeightedHotDeck
from sqlimpute.methods.weighting_class import WeightingClass

__all__ = [
    "AuxiliaryTrend",
    "Callbacks",
    "ChainLink",
    "Chained",
    "Deduce",
    "Distribute",
    "Freeze",
    "HotDeck",
    "LocateErrors",
    "MatchedSubstitutes",
    "Mean",
    "Median",
    "Mode",
    "MultivariateNormal",
    "Nearest",
    "Outliers",
    "Pmm",
    "Poststratify",
    "Previous",
    "PreviousMean",
    "Propensity",
    "Prorate",
    "Rake",
    "Ratio",
    "Regression",
    "SequentialHotDeck",
    "Smoothing",
    "Trend",
    "Trim",
    "Value",
    "WeightedHotDeck",
    "WeightingClass",
]
