"""TOML files, and the matrices beside them."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import replacement_gym as rg
from replacement_gym.files.notices import FileNotice

pytestmark = pytest.mark.filterwarnings("error")

FLEET = 'id = "MultiMachineParallel-v0"\n'
WEAR = [[0.5, 0.25, 0.25], [0, 0.125, 0.875], [0, 0, 1]]


def test_the_shipped_press():
    model = rg.load_model(Path(__file__).parents[2] / "examples" / "press.toml")
    assert model.same_as(rg.get_model("SingleMachine-v0"))


@pytest.mark.parametrize(
    "matrix",
    [
        "0.5,0.25,0.25\n0,0.125,0.875\n0,0,1\n",
        "0,5;0,25;0,25\n0;0,125;0,875\n0;0;1",
        "1/2\t25%\t1/4\n\t1/8\t7/8\n\t\t1\n",
        "a,b,c\n.5,.25,.25\n0,.125,.875\n0,0,1\n",
        "a,.5,.25,.25\nb,0,.125,.875\nc,0,0,1\n",
        "Wear, 2024\n\nfrom,C,a,b\na,.25,.5,.25\nb,.875,0,.125\nc,1,0,0\n",
        "Wear;;;\n;1;2;3\n1;0,5;0,25;0,25\n2;;0,125;0,875\n3;;;1\n;;;\n",
        '"a","b","c"\n"a",.5,.25,.25\n"b",0,.125,.875\n"c",0,0,1\n',
        "c,b,a,from\n.25,.25,.5,a\n.875,.125,0,b\n1,0,0,c\n",
        ",a,b,c,Sum,Remarks\na,.5,.25,.25,1,checked\nb,0,.125,.875,1\nc,0,0,1,1\nTotal,.5,.375,2.125",
        ",1,2,3,Remarks\n1,.5,.25,.25,checked\n2,0,.125,.875\n3,0,0,1\n",
        ",,a,b,c\n,a,.5,.25,.25\n,b,0,.125,.875\n,c,0,0,1\n",
    ],
)
def test_a_matrix_beside_the_file(write, matrix):
    write(matrix, "wear.csv")
    model = rg.load_model(write(FLEET + 'wear = "wear.csv"', "fleet.toml"))
    assert model.arguments["wear"].tolist() == WEAR


def test_a_matrix_on_a_named_sheet(write, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    page = book.create_sheet("Wear")
    for row in WEAR:
        page.append(row)
    book.save(tmp_path / "w.xlsx")
    path = write(FLEET + 'wear = { file = "w.xlsx", sheet = "Wear" }', "fleet.toml")
    assert rg.load_model(path).arguments["wear"].tolist() == WEAR


def test_one_matrix_for_each_action_is_matched_by_label(write):
    write(",good,bad\ngood,.75,.25\nbad,0,1", "keep.csv")
    write(",bad,good\nbad,0,1\ngood,0,1", "replace.csv")
    text = 'id = "CustomReplacement-v0"\ntransitions = ["keep.csv", "replace.csv"]\n'
    model = rg.load_model(write(text + "costs = [[0, 5], [9, 5]]", "own.toml"))
    assert model.state_names == ("good", "bad")
    assert rg.solve(model).expected_return == pytest.approx(-1)


def test_rounded_rows_text_numbers_and_changes(write):
    text = 'wear = [[0.33, 0.33, 0.33], [0, "50%", "1/2"], [0, 0, 1]]\nhorizon = "none"\ncrew="1"'
    path = write((FLEET + "[arguments]\ndiscount\xa0= 0.5\n" + text).encode("utf-16"), "f.TOML")
    with pytest.warns(FileNotice, match=r"wear\[0\] sums to 0\.99"):
        model = rg.load_model(path, discount=0.9)
    assert (model.horizon, model.discount, model.crew) == (None, 0.9, 1)
    assert np.allclose(model.arguments["wear"][0], 1 / 3)


@pytest.mark.parametrize(
    ("text", "matrix", "message"),
    [
        ("n_machines = 2", "", "must name a family"),
        ('id = "SingleMachin-v0"', "", "did you mean 'SingleMachine-v0'"),
        (FLEET + "setup_costs = 1", "", "did you mean 'setup_cost'"),
        (FLEET + 'family = "builtins:dict"', "", "unknown argument 'family'"),
        (FLEET + "crew = ", "", "not valid TOML.*"),
        (FLEET + 'wear = "gone.csv"', "", r"gone\.csv: no such file"),
        (FLEET + 'wear = "w.csv"', ",a,b\na,.9,.9\nb,0,1", r"line 2: row 'a' sums to 1\.8"),
        (FLEET + 'wear = "w.csv"', ",a,b\na,1,0\nc,0,1", "line 3: no column is 'c'"),
        (FLEET + 'wear = "w.csv"', "1,0,0,0\n0,1,0,0", "not a square matrix"),
        (FLEET + 'wear = "w.csv"', "1,0\n0,x", "line 2, number 2: 'x' is not a number"),
    ],
)
def test_faults_are_refused_with_their_place(write, text, matrix, message):
    write(matrix, "w.csv")
    with pytest.raises(ValueError, match=r"fleet\.toml.*" + message):
        rg.load_model(write(text, "fleet.toml"))


@pytest.mark.parametrize("id", [id for id in rg.env_ids() if id != "CustomReplacement-v0"])
def test_every_family_reads_back_the_same(id, tmp_path):
    rg.save_model(id, tmp_path / "model.toml")
    assert rg.load_model(tmp_path / "model.toml").same_as(rg.get_model(id))
