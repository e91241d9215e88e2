"""All that is tuned in the solver. Nothing here can make a bound false, only a solve slow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """τ = 1/ρ is ADMM's threshold on singular values. A round is the steps between two checks."""

    first_threshold: float = 0.45
    """τ starts at this share of the primal's expected travel over the dual's, as for `balance`."""

    balance: float = 0.6
    """τ aims at this share of the primal's step over the dual's, which lags and needs the lead."""

    largest_change: float = 1.6
    """The factor by which τ may change in a round. A jump would lose the tracked vectors."""

    least_change: float = 1.25
    """Anderson's memory is lost at each change of τ, so a smaller one is not worth it."""

    least_threshold: float = 10.0
    """τ stays over this times √tol of its start. A lower one loses the dual for needless digits."""

    tight: float = 1e-5
    """Under this tolerance, acceleration pays on long data too."""

    progress: float = 0.7
    """A round makes progress if the gap falls to this share of the best so far."""

    patience: int = 25
    """A solve stalls after so many rounds without progress, and one more for so many steps."""

    accelerated_round: int = 10
    """Steps in a round of Anderson's method, which are also its memory."""

    tracked_round: int = 5
    """Steps in a tracked round. A warm solve often needs no more."""

    relaxation: float = 1.6
    """A tracked step goes this far, of at most 2. That saves about a third of the steps."""

    spare_vectors: int = 8
    """Vectors held beyond the solution's rank, so that a rising singular value is seen in time."""

    new_directions: int = 20
    """A moving basis gains so many in each round."""

    cutoff: float = 0.35
    """It drops what the dual uses less than this times √gap, as the loss is of second order."""

    roughest: float = 1e-2
    """Gaps above this are all treated as this, and so much of a tracked dual may be dropped."""

    settled: float = 0.03
    """Points are measured once a round moves the dual bound by under this share. That is dear."""

    worth_a_proof: float = 0.9
    """The dual's norm is proved at this share of the gap asked for; its excess takes the rest."""

    fading: float = 3.0
    """A jump j in λ shrinks the dual's inactive values by this times j, as no step clears them."""

    longest_jump: float = 0.2
    """From further than this share of λ a cold start is quicker, unless both sides are known."""

    longest_tracked_jump: float = 0.6
    """A tracked dual holds the noise, which stays, so it serves from further above."""

    long: int = 2000
    """Rows from which tracking is the quicker on data of low rank too."""

    low_rank_share: float = 0.25
    """A solution is of low rank up to this share of the rows, and up to `highest_rank`."""

    highest_rank: int = 200
    """Past this a dense step is cheaper, or too dear to try as well."""


TUNING = Tuning()
