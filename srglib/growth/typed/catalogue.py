"""The usual rivals in the field's tables, typed just as you would type a model of your own.

The first line of each docstring is the formula, and the rest gives its source and the meaning of
its parameters. The credits are those of Pham's System Software Reliability and of other tools; we
have not opened the original papers.
"""

from dataclasses import replace

from numpy import exp, expm1, log, logaddexp

from srglib.growth.typed.formula import as_formula
from srglib.records import Array


def yamada_exponential(t: Array, a: Array, r: Array, beta: Array) -> Array:
    """m(t) = a(1 − exp(−r(1 − e^(−beta·t))))

    Yamada, Ohtera and Narihisa (1986). Testing effort dies away at the rate `beta`. All of it
    together gives each of `a` faults the hazard `r`, which papers often print as r·α.
    """
    return a * (1 - exp(-r * (1 - exp(-beta * t))))


def yamada_rayleigh(t: Array, a: Array, r: Array, beta: Array) -> Array:
    """m(t) = a(1 − exp(−r(1 − e^(−beta·t²/2))))

    Yamada, Ohtera and Narihisa (1986). Testing effort peaks the sooner the larger `beta` is. All
    of it gives each of `a` faults the hazard `r`, which papers often print as r·α.
    """
    return a * (1 - exp(-r * (1 - exp(-beta * t**2 / 2))))


def yamada_imperfect_1(t: Array, a: Array, b: Array, alpha: Array) -> Array:
    """m(t) = ab(e^(alpha·t) − e^(−bt)) / (alpha + b)

    Yamada, Tokuno and Osaki (1992). Each fault is found at the rate `b`. There are `a` at first,
    and debugging makes their number grow exponentially, at the rate `alpha`.
    """
    return a * b / (alpha + b) * (exp(alpha * t) - exp(-b * t))


def yamada_imperfect_2(t: Array, a: Array, b: Array, alpha: Array) -> Array:
    """m(t) = a(1 − e^(−bt))(1 − alpha/b) + alpha·a·t

    Yamada, Tokuno and Osaki (1992). Each fault is found at the rate `b`. There are `a` at first,
    and debugging adds the share `alpha` of that number per unit of time.
    """
    return a * (1 - exp(-b * t)) * (1 - alpha / b) + alpha * a * t


def pnz(t: Array, a: Array, b: Array, alpha: Array, beta: Array) -> Array:
    """m(t) = a((1 − e^(−bt))(1 − alpha/b) + alpha·t) / (1 + beta·e^(−bt))

    Pham, Nordmann and Zhang (1999). There are `a` faults at first, and debugging adds the share
    `alpha` of that number per unit of time. The rate at which each is found rises towards `b` as
    testers learn, the more slowly the larger `beta` is.
    """
    return a * ((1 - exp(-b * t)) * (1 - alpha / b) + alpha * t) / (1 + beta * exp(-b * t))


def pham_zhang(t: Array, a: Array, b: Array, alpha: Array, beta: Array, c: Array) -> Array:
    """m(t) = ((c + a)(1 − e^(−bt)) − ab(e^(−alpha·t) − e^(−bt))/(b − alpha)) / (1 + beta·e^(−bt))

    Pham and Zhang (1997). There are `c` faults at first, and debugging adds `a` more, each at the
    rate `alpha`. The rate at which each is found rises towards `b`, the more slowly the larger
    `beta` is. Printed forms vary; this one solves the model's differential equation.
    """
    added = a * b / (b - alpha) * (exp(-alpha * t) - exp(-b * t))
    return ((c + a) * (1 - exp(-b * t)) - added) / (1 + beta * exp(-b * t))


def pham_zhang_coverage(t: Array, m: Array, a: Array, b: Array, alpha: Array) -> Array:
    """dm/dt = (a(1 + alpha·t) − m)·b²t / (1 + bt)

    Pham and Zhang (2003). There are `a` faults at first, and debugging adds the share `alpha` of
    that number per unit of time. Test coverage grows at the rate `b`, as 1 − (1 + bt)e^(−bt).
    """
    return b**2 * t / (1 + b * t) * (a * (1 + alpha * t) - m)


def vtub(t: Array, N: Array, a: Array, b: Array, alpha: Array, beta: Array) -> Array:
    """m(t) = N(1 − (beta / (beta + a^(t^b) − 1))^alpha)

    Usually credited to Pham (2014), which we could not confirm. `a` (above 1) and `b` shape the
    rate at which each of `N` faults is found. An uncertain environment multiplies that rate by a
    gamma variable with the shape `alpha` and the rate `beta`.
    """
    return N * (1 - (beta / (beta + a ** (t**b) - 1)) ** alpha)


def _vtub_in_logs(t: Array, N: Array, a: Array, b: Array, alpha: Array, beta: Array) -> Array:
    """The same curve, where the argument `a` holds the logarithm of that parameter.

    A change in the unit of time raises the parameter to a power. One curve can have a = 1.1 in
    weeks, a = 1 + 4e-15 in seconds and a = 7e474 in years, and no float holds the last two.
    """
    exponent = a * t**b
    log_growth = exponent + log(-expm1(-exponent))  # this is ln(a^(t^b) − 1)
    return -N * expm1(-alpha * logaddexp(0, log_growth - log(beta)))


def hyperexponential(t: Array, a1: Array, b1: Array, a2: Array, b2: Array) -> Array:
    """m(t) = a1(1 − e^(−b1·t)) + a2(1 − e^(−b2·t))

    Ohba (1984). There are two classes of fault: `a1` found at the rate `b1`, and `a2` at `b2`. The
    two classes can swap their names.
    """
    return a1 * (1 - exp(-b1 * t)) + a2 * (1 - exp(-b2 * t))


def logistic_curve(t: Array, a: Array, k: Array, b: Array) -> Array:
    """m(t) = a / (1 + k·e^(−bt))

    The textbook logistic curve. It levels off at `a` with the rate `b`. The larger `k` is, the
    lower it starts.
    """
    return a / (1 + k * exp(-b * t))


def gompertz_curve(t: Array, a: Array, c: Array, b: Array) -> Array:
    """m(t) = a·exp(−c·e^(−bt))

    The textbook Gompertz curve. It levels off at `a` with the rate `b`. The larger `c` is, the
    lower it starts.
    """
    return a * exp(-c * exp(-b * t))


RIVALS = {
    model.name.replace("_", "-"): model
    for model in (
        as_formula(yamada_exponential),
        as_formula(yamada_rayleigh),
        as_formula(yamada_imperfect_1),
        as_formula(yamada_imperfect_2),
        as_formula(pnz),
        as_formula(pham_zhang),
        as_formula(pham_zhang_coverage, ode=True),
        replace(as_formula(vtub, bounds={"a": (1, None)}), in_logs=(_vtub_in_logs, "a")),
        as_formula(hyperexponential),
        as_formula(logistic_curve),
        as_formula(gompertz_curve),
    )
}
