"""Changed parameters never produce false text: a quick sample of the notebooks at extremes."""

import re

import pytest

from srglib.suite import notebooks
from srglib.suite.execute import execute

pytestmark = pytest.mark.usefixtures("warm_kernels")

# Notebook, parameters, text that must appear, and a pattern that must not.
CASES = {
    "a release before the change point": (
        "02",
        {"floor": 0.05, "simulations": 1},
        "so α does not move this release",
        r"−[\d,.]+ \| feasible|to the cent|release forward",
    ),
    "no added faults and a floor out of reach": (
        "02",
        {"fault_addition": 0, "floor": 1, "simulations": 1},
        "the floor is out of reach",
        r"month ∞|passes 1",
    ),
    "another set, and too many secondary defects": (
        "01",
        {"effort_2": "tandem2", "secondary_defects": 40, "origins": [0.05]},
        "is more than these data allow",
        r"leaves B|What holds[^\n]*criteria|In brief",
    ),
    "a network that is never trained": (
        "03",
        {"epoch_limit": 1, "seeds": 1, "hidden": 1, "data": ["ntds"]},
        "hit the epoch limit",
        r"In brief|PRINTED",
    ),
    "another split": (
        "03",
        {"train_share": 0.67, "seeds": 1, "epoch_limit": 5, "strict_epoch_limit": 5},
        "departs from the paper** in train_share",
        r"first 80%|In brief",
    ),
    "effort that is not System T1's": (
        "01",
        {"effort_1": "tandem1", "origins": [0.7], "data": ["tandem1"]},
        "Set 1 is your own",
        r"System T1",
    ),
    # The pass rates are exactly 0.9·x₁ + 0.5·x₂, which is 0.6 at the new mix.
    "a reader's own mixes and choice of model": (
        "04",
        {
            "tested_mixes": [[90, 10], [70, 30], [50, 50]],
            "mix_pass_rates": [0.86, 0.78, 0.7],
            "new_mix": [0.25, 0.75],
            "own_choice": {"Mine": [1, 0], "Theirs": [0, 1]},
            "weights": [2, 5],
            "data": ["nova"],
            "replicates": 20,
        },
        "Eq. 21 as usually meant | 0.600",
        r"Simulated tests, corrected|needs no sizes",
    ),
    "levels from a reader's tests": (
        "05",
        {"test_results": "nova"},
        "Eq. 28, fitted to nova",
        r"In brief",
    ),
    "an empty cut": ("05", {"alpha": 1}, "at least 1 is empty", r"In brief"),
    "many grades": ("05", {"grades": [0.5] * 40}, "come from Eq. 28", r"In brief"),
}


@pytest.fixture(scope="module")
def texts():
    found = {}
    for case, (name, parameters, *_) in CASES.items():
        (outcome,) = execute({notebooks.find([name])[0]: parameters})
        assert not outcome.problem, f"{case}: {outcome.problem}"
        outputs = [output for cell in outcome.notebook.cells for output in cell.get("outputs", [])]
        assert {output.output_type for output in outputs} <= {"display_data", "execute_result"}, (
            case
        )
        found[case] = "\n".join(output.data["text/plain"] for output in outputs)
    return found


@pytest.mark.parametrize("case", CASES)
def test_the_text_follows_the_parameters(texts, case):
    *_, expected, forbidden = CASES[case]
    assert expected in texts[case]
    assert not re.search(rf"{forbidden}|\bnan\b", texts[case])


def test_a_bad_parameter_is_named():
    (outcome,) = execute({notebooks.find(["05"])[0]: {"levels": [0.5, 0.9]}})
    assert outcome.is_bad_input and outcome.problem.startswith("levels must be 6 numbers")
