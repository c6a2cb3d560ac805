from .baselines import wait_regressors as wait_regressors
from .features import arrival_features as arrival_features
from .segmentation import Segmentation as Segmentation
from .segmentation import segment as segment
