"""T2 and the squared prediction error (SPE), their control limits, outliers, and ``watch``."""
