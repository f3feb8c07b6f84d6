"""Models of how a team closes bugs, each weighted by how well it explains the record.

Every candidate model divides the closings in two. *Quick* closings are a fixed share of the new
bugs, closed in the period in which they are found. The expected number of other, *slow* closings is
a *pace* times a *driver*. The driver is the quantity to which closings are proportional, such as
the number of open bugs, and it differs between the `KINDS` of model. The pace is estimated from the
record, and may drift.

In a period with n new bugs, a candidate closes a share q of them at once, and on average a further
θ·x, where θ is the pace and x the driver:

==========================  ==========================================  ==========
Kind of future              The driver x                                The pace θ
==========================  ==========================================  ==========
Each bug has its chance     The open bugs, times the period's length    Learned
A steady number             The period's length                         Learned
A share of what comes in    (1 − q) times the recent flow of new bugs   Learned
Keeping up                  The same                                    1
==========================  ==========================================  ==========

A learned pace is the ratio of discounted sums of the closings and the driver. Candidates also
differ in q, the discount, and the closings' dispersion. Each is weighted by the probability that it
gave to every period, from those before.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import stdtr

from srglib.records import Array, FailureCounts, usual_period

KINDS = (
    "each bug has its chance",  # the driver is the number of open bugs
    "a steady number",  # the driver is time alone, as in a team of fixed size
    "a share of what comes in",  # the driver is the recent flow of new bugs
    "keeping up",  # the same, with a pace of exactly 1
)
QUICK_SHARES = (0.0, 0.25, 0.5, 0.75, 0.95)  # of new bugs that are closed in their own period
# At a forgetting rate f, a period's weight in the pace falls by a factor of exp(f) in one span.
FORGETTING = (0.0, 3.0, 9.0)
DISPERSIONS = (0.3, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)  # of the closings, over the Poisson variance
# The age, in spans, at which a period's influence on the models' weights has fallen to 1/e.
EVIDENCE_MEMORY = 1.0
FLOW_RESPONSE = 0.4  # the weight of the latest period in the recent flow of new bugs
TAILS = 12  # the degrees of freedom of the t distribution by which a period is scored
_PRIOR_FIXES = 0.5  # Jeffreys's prior for a Poisson rate


@dataclass
class Teams:
    """The state of many candidate models of bug fixing. Every array has an entry for each model.

    Four arrays define the models:
    - `kind`: an index into `KINDS`, which says what the closings are proportional to (the driver).
    - `quick`: the share of new bugs that are closed in the period in which they are found.
    - `forgetting`: how fast old periods are discounted.
    - `dispersion`: the variance of the closings, divided by the Poisson variance.

    The other three hold what has been learned. `closed` and `driven` are discounted sums of the
    slow closings and of the driver, so their ratio is the pace. `flow` is the recent rate of new
    bugs.
    """

    kind: Array
    quick: Array
    forgetting: Array
    dispersion: Array
    closed: Array
    driven: Array
    flow: Array

    def pick(self, chosen: Array) -> "Teams":
        """A copy of the models with the indices in `chosen`, which may repeat."""
        return Teams(**{name: values[chosen] for name, values in vars(self).items()})

    def driver(self, still_open: Array, new: Array, width: float) -> Array:
        """The quantity to which each model's slow closings in one period are proportional.

        Depending on the kind of model, this is the open bugs times the period's length, the length
        alone, or the recent inflow of bugs that are not closed at once. The period starts with
        `still_open` bugs, brings `new` more, and lasts `width` spans.
        """
        slow_flow = (1 - self.quick) * self._flow_after(new, width) * width
        lying_open = (still_open + (1 - self.quick) * new / 2) * width
        # The small addition keeps the driver above 0, since the pace is divided by its sum.
        return np.asarray(np.choose(self.kind, [lying_open, width, slow_flow, slow_flow]) + 1e-3)

    def slow_closings(self, driver: Array) -> tuple[Array, Array]:
        """The mean and variance of the bugs that each model expects to be closed in one period.

        This excludes the quick closings, which are a fixed share of the period's new bugs. The mean
        is the model's estimated pace times `driver`, the result of the method of that name.
        """
        keeping_up = self.kind == KINDS.index("keeping up")
        closed = np.maximum(self.closed, 0) + _PRIOR_FIXES
        mean = np.where(keeping_up, 1, closed / self.driven) * driver
        # Besides its scatter, the count shares in the uncertainty of a pace that was learned.
        return mean, self.dispersion * mean * (1 + np.where(keeping_up, 0, mean / closed))

    def learn(self, new: Array, slow: Array, driver: Array, width: float) -> None:
        """Update the models with one more period, and discount the earlier periods.

        The period lasted `width` spans, brought `new` bugs, and had `slow` closings besides the
        quick ones. `driver` is the result of the method of that name for the period.
        """
        discount = np.exp(-self.forgetting * width)
        self.closed = discount * self.closed + slow
        self.driven = discount * self.driven + driver
        self.flow = self._flow_after(new, width)

    def _flow_after(self, new: Array, width: float) -> Array:
        """The exponentially smoothed rate of new bugs, updated with one more period."""
        return np.asarray(self.flow + FLOW_RESPONSE * (new / width - self.flow))


def weigh(data: FailureCounts) -> tuple[Teams, Array]:
    """Fit all candidate models of bug fixing to a record, and return them with their weights.

    Each model predicts the closings of every period from the periods before it. Its weight is
    proportional to the probability that it gave to the actual closings, with recent periods
    counting most. The weights sum to 1.
    """
    assert data.fixes is not None
    widths = np.diff(data.ends, prepend=0) / data.end
    # The bugs open at the start of each period. Some may have been open before the record began.
    at_start = np.append(max(data.open[0] - data.counts[0] + data.fixes[0], 0), data.open[:-1])
    available = at_start + data.counts
    closings = available - data.open  # less any bugs that were reopened

    grid = product(range(len(KINDS)), QUICK_SHARES, FORGETTING, DISPERSIONS)
    kind, quick, forgetting, dispersion = np.array(list(grid)).T
    # The prior on the pace is one imagined period, in which all was as on the record's average.
    usual, flow = usual_period(data) / data.end, np.full(len(kind), float(data.total))
    closed = np.maximum(closings.sum() - quick * data.total, 0) * usual
    teams = Teams(kind.astype(int), quick, forgetting, dispersion, closed, 0 * closed, flow)
    teams.driven = teams.driver(at_start.mean(), flow * usual, usual)

    evidence = np.zeros(len(kind))
    for period, (new, width) in enumerate(zip(data.counts, widths, strict=True)):
        driver = teams.driver(at_start[period], new, width)
        mean, variance = teams.slow_closings(driver)
        variance = variance + quick * (1 - quick) * new
        evidence *= np.exp(-width / EVIDENCE_MEMORY)
        evidence += _log_chance(closings[period], available[period], quick * new + mean, variance)
        slow = closings[period] - quick * new
        if data.open[period] == 0:  # the team ran out of bugs, and might have closed more
            slow = np.maximum(slow, mean)
        teams.learn(new, slow, driver, width)
    weights = np.exp(evidence - evidence.max())
    return teams, weights / weights.sum()


def _log_chance(closed: int, available: int, mean: Array, variance: Array) -> Array:
    """The log-probability that `closed` bugs are closed in a period, under each model.

    A model predicts a t distribution with the given mean and variance, rounded to whole bugs. The
    count must lie between 0 and `available`, so each of those two values gets the whole tail beyond
    it.
    """
    scale = np.sqrt(variance * (TAILS - 2) / TAILS + 1e-6)
    above = 1.0 if closed >= available else stdtr(TAILS, (closed + 0.5 - mean) / scale)
    below = 0.0 if closed == 0 else stdtr(TAILS, (closed - 0.5 - mean) / scale)
    # The small floor keeps the log finite. Adding 0 × mean gives an entry for each model even where
    # both bounds are plain numbers.
    return np.asarray(np.log(above - below + 1e-9 + 0 * mean))


def simulate(
    teams: Teams, still_open: int, new_bugs: Array, width: float, random: np.random.Generator
) -> Array:
    """Simulate the number of open bugs, now and after each coming period of `width` spans.

    Each row of the result is one future. It starts with `still_open` bugs, takes its new bugs from
    one row of `new_bugs`, and closes them by one of the models in `teams`.

    Each model goes on estimating its pace from its own simulated closings, which changes `teams`.
    This carries the uncertainty of the pace, and its drift, into the later periods.
    """
    futures = [np.full(len(new_bugs), still_open)]
    for new in new_bugs.T:
        driver = teams.driver(futures[-1], new, width)
        mean, variance = teams.slow_closings(driver)
        slow = _counts_with(mean, variance, random)
        futures.append(np.maximum(futures[-1] + new - random.binomial(new, teams.quick) - slow, 0))
        teams.learn(new, slow, driver, width)
    return np.column_stack(futures)


def _counts_with(mean: Array, variance: Array, random: np.random.Generator) -> Array:
    """Draw one random count for each given mean and variance.

    The count is negative binomial where the variance exceeds the mean. Otherwise it is binomial,
    with the variance matched as nearly as a whole number of trials allows.
    """
    # The bounds here and below keep the parameters within what numpy's generators accept.
    mean, excess = np.minimum(mean, 1e12), variance / mean - 1
    scale = np.maximum(excess, 1e-6)
    clustered = random.poisson(random.gamma(mean / scale, scale).clip(max=1e15))
    trials = np.ceil(mean / np.clip(-excess, 1e-3, 1))
    return np.where(excess < 0, random.binomial(trials.astype(int), mean / trials), clustered)
