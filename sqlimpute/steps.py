"""The methods as classes, for a Spec that is built in Python: `HotDeck(impute="income", by="region")`."""

from sqlimpute.methods.chained.chained import Chained
from sqlimpute.methods.donor.hot_deck import HotDeck
from sqlimpute.methods.donor.nearest import Nearest
from sqlimpute.methods.donor.sequential_hot_deck import SequentialHotDeck
from sqlimpute.methods.donor.weighted_hot_deck import WeightedHotDeck
from sqlimpute.methods.editing.correct import Correct
from sqlimpute.methods.editing.deduce import Deduce
from sqlimpute.methods.editing.derive import Derive
from sqlimpute.methods.editing.locate_errors import LocateErrors
from sqlimpute.methods.editing.outliers import Outliers
from sqlimpute.methods.editing.prorate import Prorate
from sqlimpute.methods.editing.score import Score
from sqlimpute.methods.editing.winsorize import Winsorize
from sqlimpute.methods.model.matched_substitutes import MatchedSubstitutes
from sqlimpute.methods.model.multivariate_normal import MultivariateNormal
from sqlimpute.methods.model.pmm import Pmm
from sqlimpute.methods.model.regression import Regression
from sqlimpute.methods.panel.auxiliary_trend import AuxiliaryTrend
from sqlimpute.methods.panel.chain_link import ChainLink
from sqlimpute.methods.panel.distribute import Distribute
from sqlimpute.methods.panel.freeze import Freeze
from sqlimpute.methods.panel.interpolate import Interpolate
from sqlimpute.methods.panel.previous import Previous
from sqlimpute.methods.panel.previous_mean import PreviousMean
from sqlimpute.methods.panel.smoothing import Smoothing
from sqlimpute.methods.panel.trend import Trend
from sqlimpute.methods.simple.mean import Mean
from sqlimpute.methods.simple.median import Median
from sqlimpute.methods.simple.mode import Mode
from sqlimpute.methods.simple.ratio import Ratio
from sqlimpute.methods.simple.value import Value
from sqlimpute.methods.tree.forest import Forest
from sqlimpute.methods.tree.tree import Tree
from sqlimpute.methods.weighting.calibrate import Calibrate
from sqlimpute.methods.weighting.callbacks import Callbacks
from sqlimpute.methods.weighting.poststratify import Poststratify
from sqlimpute.methods.weighting.propensity import Propensity
from sqlimpute.methods.weighting.rake import Rake
from sqlimpute.methods.weighting.trim import Trim
from sqlimpute.methods.weighting.weighting_class import WeightingClass

__all__ = [
    "AuxiliaryTrend",
    "Calibrate",
    "Callbacks",
    "ChainLink",
    "Chained",
    "Correct",
    "Deduce",
    "Derive",
    "Distribute",
    "Forest",
    "Freeze",
    "HotDeck",
    "Interpolate",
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
    "Score",
    "SequentialHotDeck",
    "Smoothing",
    "Tree",
    "Trend",
    "Trim",
    "Value",
    "WeightedHotDeck",
    "WeightingClass",
    "Winsorize",
]
