"""What is tuned in the fitting, and in the choice of modes. None of it enters a certificate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """A penalty is a fall in the squared error, in powers of the noise."""

    negligible: float = 1e-7
    """An error under this share of the record is the rounding of its digits."""

    singular: float = 1e-9
    """A direction under this share of the largest is absent. Poles keep as far from the circle."""

    deviations: float = 3.0
    """Chance seldom moves an estimate by so many standard errors."""

    clearly: float = 2.0
    """Two amplitudes or dampings differ for a cause at this ratio."""

    small: float = 0.05
    """What is under this share of a size is no part of it: a mode's end, a lead-in, a scatter."""

    much: float = 0.3
    """What is over this share of an error or a penalty is worth a second look."""

    pole_penalty: float = 1.5
    """A pole is sought among about n, and costs this multiple of Schwarz's penalty."""

    amplitude_penalty: float = 3.0
    """Each other parameter of a state costs this. Noise alone then buys a state in about 1%."""

    caution: float = 2.0
    """Logs and dead times pay this multiple of Schwarz's penalty, or they fit one record alone."""

    margin: float = 15.0
    """What a mode must gain beyond its penalty to be confirmed. Noise all but never does."""

    least_gain: float = 0.02
    """Where the residual is no noise, a state of `reduce` must gain this share of the error."""

    fine: float = 1e-6
    """The descent of a result ends at a step that gains under this share of the error."""

    fair: float = 1e-4
    """Starts are ranked after descents to this share. A rougher one ranks them wrongly."""

    rough: float = 2e-3
    """Orders differ by more than starts do, so a search descends to this share."""

    trial_steps: int = 4
    """Steps that show whether a fit moves. So many moves of a dead time are tried at once."""

    steps: int = 10
    """Steps that settle a promising fit in a search, or that give a rough point of the path."""

    most_steps: int = 200
    """A descent that is not over by then is crawling along a valley, and gains nothing."""

    rounds: int = 3
    """Rounds in which a fit revises what it assumed. They seldom differ after two."""

    look_ahead: int = 4
    """States or lags tried past the best, since two close modes may pay only together."""

    growth: float = 1.2
    """A search grows its order by this factor, or by a state. Shedding modes mends the gaps."""

    shortest: int = 8
    """Fewer samples than this show no decay, and no lag of a regression."""

    stretch: int = 30
    """Fewer samples say little of the noise's strength. No noise model has more lags."""

    memory: int = 10
    """Past samples that predict a plant of low order well enough for a start or a test."""

    samples_a_lag: int = 100
    """A log's noise model gets one lag for so many samples. More would mimic the plant."""

    short_log: int = 300
    """Fewer samples bear no noise model for each output, nor dead times that barely differ."""

    short_record: int = 2500
    """On more values ERA averages the noise out, and further starts gain nothing."""

    long_record: int = 30_000
    """An order shows in so many samples, and a search on more would only be slow."""

    largest_svd: int = 300
    """Up to this many rows a whole SVD is quicker than its leading part."""

    strongest_correlation: float = 0.98
    """Whitening a short record by more would take its level out of it."""

    strongest_reflection: float = 0.9999
    """The same for a fitted autoregression, which must come near a random walk."""

    most_growth: float = 15.0
    """A mode may grow by e to this power over the record. More would drown its start."""

    wander: float = 10.0
    """Noise wanders if it is this many times as strong at the lowest frequencies as white noise."""


TUNING = Tuning()
