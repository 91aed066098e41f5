import json

import pytest

PRICE = (
    "sensitivity",
    "SingleMachine-v0",
    "--parameter",
    "replacement_cost",
    "--between",
    1000,
    5000,
)
ROW = "sensitivity", "SingleMachineYield-v0", "--state", 0, "--action", "replace", "--direction"


def test_break_even_values(cli, tmp_path):
    ran = cli(*PRICE, "--plot", tmp_path / "price.svg")
    assert "2 break-even values (exact)" in ran.out
    assert "major wear: replace becomes keep" in ran.out
    assert "3781.25" in (tmp_path / "price.svg").read_text()
    assert "from a search" in cli(*PRICE, "--state", 2).out
    result = json.loads(cli(*PRICE, "--json").out)
    assert result["values"] == pytest.approx([1900, 3781.25])
    assert result["changes"][1]["states"] == [[2]]


def test_a_list_cut_short_says_so(cli, tmp_path):
    fleet = "MultiMachineParallel-v0", "--parameter", "setup_cost", "--between", 0, 10
    ran = cli("sensitivity", *fleet, "--max-changes", 1, "--plot", tmp_path / "setup.svg")
    assert "More lie beyond" in ran.out
    assert "changes not listed" in (tmp_path / "setup.svg").read_text()


def test_one_row(cli, tmp_path):
    ran = cli(*ROW, "[-1, 0.5, 0.5]", "--plot", tmp_path / "row.svg")
    assert "optimal for eps from -0.1666666667 to 0.3333333333" in ran.out
    assert "Below that, keep is better in low yield." in ran.out
    assert "still optimal" in (tmp_path / "row.svg").read_text()
    result = json.loads(cli(*ROW, "{0: -1, 1: 0.5, 2: 0.5}", "--json").out)
    assert result["valid"] == pytest.approx([-2 / 3, 1 / 3])
    assert result["rivals"] == [{"observation": [0], "action": 0}, None]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (PRICE[:4], "give either"),
        ((*PRICE, "--action", "keep"), "give either"),
        ((*ROW, "upwards"), "direction must be"),
        ((*ROW[:5], "replac", "--direction", "1,-1,0"), "did you mean 'replace'"),
    ],
)
def test_mistakes_get_one_line(cli, arguments, words):
    ran = cli(*arguments)
    assert (ran.status, ran.err.count("\n")) == (1, 1)
    assert words in ran.err
