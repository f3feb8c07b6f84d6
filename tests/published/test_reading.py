"""A printed table as people type or paste it. Every form must give the same ledger rows."""

import openpyxl
import pandas as pd
import pytest

import srglib
from srglib import DataError
from srglib.published import names, numerals, wording
from srglib.published.matching import refit_of
from srglib.published.refits import bases
from srglib.published.table import read_table

DATA = srglib.load("tandem4")
EXPECTED = [
    ("goel-okumoto", {"a": "89.60", "b": "3.65e-2"}, {"sse": "1085.0", "r_squared": "0.976"}),
    ("inflection-s", {"a": "43.36", "b": "0.279", "beta": "6.46"}, {"sse": "17.87"}),
]
FORMS = {
    "a column each": """Model,a,b,beta,SSE,R2
goel-okumoto,89.60,3.65e-2,,1085.0,0.976
inflection-s,43.36,0.279,6.46,17.87,
""",
    "title, hats, dashes, a footnote and row numbers": """Table 6.4. Results (n = 19)

No.,Model name,m(t),â,b̂,β̂,SSE,R²
1,G-O model [3],a(1-e^{-bt}),89.60,3.65 × 10⁻²,–,"1,085.0",0.976*
2,Inflection S-shaped (Ohba 1984),see text,43.36,0.279,6.46,17.87,n/a
* the best value
""",
    "decimal commas": """sep=;
Modell;a;b;β;SSE;R^2
GO;89,60;3,65e-2;;1.085,0;0,976
ISS;43,36;0,279;6,46;17,87;
""",
    "one cell": """Model,MLEs,SSE (fit),R-squared
Goel–Okumoto,a = 89.60; b = 3.65e-2,1085.0,0.976
Kapur-Garg,"â=43.36, b̂=0.279, β̂=6.46",17.87,
""",
    "one cell, split at its commas": """Model,Estimates,SSE,R2
GO,a = 89.60, b = 3.65e-2,1085.0,0.976
IS,a = 43.36, b = 0.279, c = 6.46,17.87
""",
    "one cell with decimal commas": """Model\tParameters\tSSE\tR2
GO\ta = 89,60, b = 3,65e-2\t1 085,0\t0,976
IS\ta: 43,36 b: 0,279 beta: 6,46\t17,87
""",
    "a line for each estimate": """Model,Parameter,Value,SSE,R2
GO,a,89.60,1085.0,0.976
,b,3.65e-2,,
IS,a,43.36,17.87,
IS,b,0.279,,
IS,β,6.46,,
""",
    "two rows of headings": """Model,Estimates,,,Criteria,
,a,b,β,SSE,R²
GO,89.60,3.65e-2,,1085.0,0.976
IS,43.36,0.279,6.46,17.87,
""",
    "models across": """Criterion,GO,Inflection S
a,89.60,43.36
b,3.65e-2,0.279
β,,6.46
SSE,1085.0,17.87
R²,0.976,
""",
    "markdown": """| Model | a | b | β | SSE | R² |
|---|--:|--:|--:|--:|--:|
| GO | 89.60 | 3.65e-2 | | 1085.0 | **0.976** |
| IS | 43.36 | 0.279 | 6.46 | 17.87 | |
""",
    "latex": r"""Model & $\hat{a}$ & $\hat{b}$ & $\hat{\beta}$ & SSE & $R^2$ \\
\hline
GO & 89.60 & $3.65\times10^{-2}$ & -- & 1085.0 & \textbf{0.976} \\
IS & 43.36 & 0.279 & 6.46 & 17.87 & \\
""",
    "pasted from a PDF": """Model a b β SSE R2
Goel Okumoto 89.60 3.65e-2 - 1085.0 0.976
Inflection S-shaped 43.36 0.279 6.46 17.87 -
""",
    "aligned with a gap": """Model          a       b         β      SSE      R2
GO             89.60   3.65e-2          1085.0   0.976
Inflection S   43.36   0.279     6.46   17.87
""",
}


def understood(source, own=None, **options):
    refits = [
        refit_of(row, bases(DATA, True), DATA) for row in read_table(source, own or {}, options)
    ]
    return [
        (
            refit.name,
            {name: one.digits for name, one in refit.estimates.items()},
            {
                wording.criterion_for(heading) or heading: digits
                for heading, digits in refit.criteria
            },
        )
        for refit in refits
    ]


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_text(text, encoding=encoding)
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers_with_their_digits(file, form):
    assert understood(file(FORMS[form])) == EXPECTED
    assert understood(file(FORMS[form].replace("\n", "\r\n"), "utf-16")) == EXPECTED


def test_a_workbook_keeps_the_zeros_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the paper"])
    sheet = book.create_sheet("Table")
    sheet["B2"] = "Table 3"
    for row in [
        [None, "Model", "a", "b", "β", "SSE", "R²"],
        [None, "GO", 89.6, "3.65e-2", None, 1085, 0.976],
        [None, "IS", 43.36, 0.279, 6.46, 17.87],
    ]:
        sheet.append(row)
    sheet["C4"].number_format, sheet["F4"].number_format = "0.00", "#,##0.0"
    book.save(tmp_path / "table.xlsx")
    assert understood(tmp_path / "table.xlsx") == EXPECTED

    book.copy_worksheet(sheet)
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(DataError, match="each hold a table"):
        understood(tmp_path / "table.xlsx")
    assert understood(tmp_path / "table.xlsx", sheet="Table") == EXPECTED


def test_other_forms_own_formulas_and_other_numbers(file):
    text = """Model,Estimates,k,MSE,Rank
Yamada Rayleigh,a = 51; α = 2; β = 0.012; γ = 0.9,4,1.4 (2),2
Weibull,a = 43; b = 0.01; c = 1.9,3,1.2,1
Logistic,a = 41; k = 15; b = 0.3,3,2.0,3
Proposed model,N = 5; θ = -0.1,2,9,4
"""
    rows = understood(file(text), {"proposed": lambda t, N, theta: N * t**theta})
    assert rows[0] == (
        "yamada-rayleigh",
        {"a": "51", "alpha": "2", "beta": "0.012", "r": "0.9"},
        {"n_params": "4", "mse": "1.4", "the number beside MSE": "2", "Rank": "2"},
    )
    assert [name for name, *_ in rows[1:3]] == ["weibull", "logistic-curve"]
    assert rows[3][1] == {"N": "5", "theta": "-0.1"}
    frame = pd.DataFrame({"model": ["GO"], "a": ["89.60"], "SSE": [12.5]})
    assert understood(frame) == [("goel-okumoto", {"a": "89.60"}, {"sse": "12.5"})]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Model,a,SSE\nGO,1,2\nProposed,1,2", r"'Proposed'. Use a name from srglib.models\(\)"),
        ("Model,a,SSE\nWeibul,1,2", "If it is weibull"),
        ("Model,a,SSE\nGO,1e999,2", r"1e999 \(GO, a\) is too large"),
        ("Model,SSE\n" + "GO,2\n" * 101, "more than 100 rows"),
        ("Model,a,SSE\n__import__('os').abort(),1,2", "do not know the model"),
        ("Model,a,z,SSE\nGO,1,2,3", r"no parameter 'z'.*a\(1 − e\^\(−bt\)\)"),
        ("Model,Estimates\nGO,a = 1; N = 2", "'N', or has it twice"),
        ("Model,a,SSE\nGO,1,2.5.1", "not a number"),
        ("Model,a,SSE\nGO,1,12 or so", r"'12 or so' \(GO, SSE\) is not a number"),
        ("Model,Estimates,SSE\nGO,a = 1; 0.5,2", "not a number"),
        ("Model,Estimates,SSE\nGO,130.2,2", "Write several estimates as in"),
        ("Model;a;SSE\nGO;130;216,872", "decimal comma or a comma between thousands"),
        ("Model,a,,SSE\nGO,1,0.5,2", "has no heading"),
        ("GO,1.5,2.5\nIS,3.5,4.5", "No row has headings"),
        ("Model,a,SSE\n", "holds no numbers"),
        ("Data set,Model,SSE\nDS1,GO,1\nDS2,GO,2", "several data sets"),
        ("Model a b β SSE\nGO 89.60 0.036 85.0\nIS 43.36 0.279 6.46 17.87", "dash"),
    ],
)
def test_an_unclear_table_gets_a_message_that_names_the_fix(file, text, message):
    with pytest.raises(DataError, match=message):
        understood(file(text))


def test_cells_may_have_another_decimal_mark_than_the_estimates_in_a_text(file):
    text = 'Model;Estimates;LLF;AIC\nGO;"a = 89.63; b = 0.0365";-33,955;71,91'
    assert understood(file(text))[0][2] == {"loglik": "-33.955", "aic": "71.91"}


def test_the_decimal_option_settles_a_doubt(file):
    path = file("Model;SSE\nGO;216,872")
    assert understood(path, decimal=",")[0][2] == {"sse": "216.872"}
    assert understood(path, decimal=".")[0][2] == {"sse": "216872"}


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("−0.0027", "-0.0027"),
        ("1.4 x 10-5", "1.4e-5"),
        ("2·10^3", "2e3"),
        ("1.4E−05†", "1.4E-05"),
        ('="13.60"', "13.60"),
        ("１３．６０", "13.60"),
        ("99.7 %", "99.7"),
    ],
)
def test_a_number_keeps_its_digits(typed, plain):
    assert numerals.tidy(typed) == plain


@pytest.mark.parametrize(
    ("label", "model"),
    [
        ("Yamada imperfect debugging model 1", "yamada-imperfect-1"),
        ("Yamada imperfect debugging (2)", "yamada-imperfect-2"),
        ("Yamada Imperfect II", "yamada-imperfect-2"),
        ("Yamada delayed S-shaped", "delayed-s"),
        ("3. P-N-Z model", "pnz"),
        ("Pham and Zhang (1997)", "pham-zhang"),
        ("Musa–Okumoto (M-O)", "musa-okumoto"),
        ("Vtub-shaped", "vtub"),
        ("Yamada (Rayleigh)", "yamada-rayleigh"),
        ("Pham-Zhang (IFD)", None),
        ("Proposed (exponential)", None),
        ("GO with imperfect debugging", None),
    ],
)
def test_a_label_is_taken_for_a_model_only_if_it_names_that_one(label, model):
    assert names.model_for(label, {}) == model
