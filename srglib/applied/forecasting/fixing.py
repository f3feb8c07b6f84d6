"""Models of how a team closes bugs, each weighted by how well it explains the record.

In every candidate model, a share of the new bugs is closed in the period in which it is found. The
other closings are a *pace* times a *driver*, and the driver is what tells the `KINDS` apart. The
pace is learned from the record, and may drift. `docs/covariates-and-backlog.md` has the equations.
"""

from dataclasses import dataclass, fields, replace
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
FORGETTING = (0.0, 3.0, 9.0)  # a period's weight in the pace falls by e to this power in one span
DISPERSIONS = (0.3, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)  # of the closings, over the Poisson variance
EVIDENCE_MEMORY = 1.0  # in spans: the age at which a period's say in the weights has fallen to 1/e
FLOW_RESPONSE = 0.4  # the weight of the latest period in the recent flow of new bugs
TAILS = 12  # the degrees of freedom of the t distribution by which a period is scored
_PRIOR_FIXES = 0.5  # Jeffreys's prior for a Poisson rate


@dataclass(frozen=True)
class Teams:
    """Many candidate models at one moment. Every array has an entry for each candidate.

    The first four say which model it is. `closed` and `driven` are discounted sums of the closings
    and of the driver, so their ratio is the pace. `flow` is the recent rate of new bugs.
    """

    kind: Array
    quick: Array
    forgetting: Array
    dispersion: Array
    closed: Array
    driven: Array
    flow: Array

    def pick(self, chosen: Array) -> "Teams":
        """The candidates at these places."""
        return Teams(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def driver(self, still_open: Array, new: Array, width: float) -> Array:
        """What drives the closings in a period that starts with `still_open` bugs."""
        slow_flow = (1 - self.quick) * self._flow_after(new, width) * width
        lying_open = (still_open + (1 - self.quick) * new / 2) * width
        return np.asarray(np.choose(self.kind, [lying_open, width, slow_flow, slow_flow]) + 1e-3)

    def slow_closings(self, driver: Array) -> tuple[Array, Array]:
        """The mean and the variance of a period's closings, apart from the quick ones."""
        keeping_up = self.kind == KINDS.index("keeping up")
        closed = np.maximum(self.closed, 0) + _PRIOR_FIXES
        mean = np.where(keeping_up, 1, closed / self.driven) * driver
        # Besides its scatter, the count shares in the uncertainty of a pace that was learned.
        return mean, self.dispersion * mean * (1 + np.where(keeping_up, 0, mean / closed))

    def after(self, new: Array, slow: Array, driver: Array, width: float) -> "Teams":
        """The candidates after a period with `slow` closings. `width` is in spans."""
        discount = np.exp(-self.forgetting * width)
        return replace(
            self,
            closed=discount * self.closed + slow,
            driven=discount * self.driven + driver,
            flow=self._flow_after(new, width),
        )

    def _flow_after(self, new: Array, width: float) -> Array:
        return np.asarray(self.flow + FLOW_RESPONSE * (new / width - self.flow))


def weigh(data: FailureCounts) -> tuple[Teams, Array]:
    """The candidates after they have seen the record, and their weights.

    Each forecasts the closings of every period from the periods before it. Its weight is the
    probability that it gave to what happened, with recent periods counting most.
    """
    assert data.fixes is not None
    widths = np.diff(data.ends, prepend=0) / data.end
    at_start = np.append(max(data.open[0] - data.counts[0] + data.fixes[0], 0), data.open[:-1])
    available = at_start + data.counts
    closings = available - data.open  # less any bugs that were reopened

    grid = product(range(len(KINDS)), QUICK_SHARES, FORGETTING, DISPERSIONS)
    kind, quick, forgetting, dispersion = np.array(list(grid)).T
    # The prior on the pace is one imagined period, in which all was as on the record's average.
    usual, flow = usual_period(data) / data.end, np.full(len(kind), float(data.total))
    closed = np.maximum(closings.sum() - quick * data.total, 0) * usual
    teams = Teams(kind.astype(int), quick, forgetting, dispersion, closed, 0 * closed, flow)
    teams = replace(teams, driven=teams.driver(at_start.mean(), flow * usual, usual))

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
        teams = teams.after(new, slow, driver, width)
    weights = np.exp(evidence - evidence.max())
    return teams, weights / weights.sum()


def _log_chance(closed: int, available: int, mean: Array, variance: Array) -> Array:
    """The log of the chance of so many closings, by a t distribution rounded to whole bugs.

    Closing none, or all that were available, takes the whole tail on that side.
    """
    scale = np.sqrt(variance * (TAILS - 2) / TAILS + 1e-6)
    above = 1.0 if closed >= available else stdtr(TAILS, (closed + 0.5 - mean) / scale)
    below = 0.0 if closed == 0 else stdtr(TAILS, (closed - 0.5 - mean) / scale)
    return np.asarray(np.log(above - below + 1e-9 + 0 * mean))


def simulate(
    teams: Teams, still_open: int, new_bugs: Array, width: float, random: np.random.Generator
) -> Array:
    """The open bugs now and after each period, with a row for each team and its `new_bugs`.

    Each team goes on learning its pace from its own simulated closings. That carries the
    uncertainty of the pace, and its drift, into the later periods.
    """
    futures = [np.full(len(new_bugs), still_open)]
    for new in new_bugs.T:
        driver = teams.driver(futures[-1], new, width)
        mean, variance = teams.slow_closings(driver)
        slow = _counts_with(mean, variance, random)
        futures.append(np.maximum(futures[-1] + new - random.binomial(new, teams.quick) - slow, 0))
        teams = teams.after(new, slow, driver, width)
    return np.column_stack(futures)


def _counts_with(mean: Array, variance: Array, random: np.random.Generator) -> Array:
    """Random counts: negative binomial above the Poisson variance, and binomial below it."""
    mean, excess = np.minimum(mean, 1e12), variance / mean - 1
    scale = np.maximum(excess, 1e-6)
    clustered = random.poisson(random.gamma(mean / scale, scale).clip(max=1e15))
    trials = np.ceil(mean / np.clip(-excess, 1e-3, 1))
    return np.where(excess < 0, random.binomial(trials.astype(int), mean / trials), clustered)
