"""What we write reads back the same, and harms nothing."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import replacement_gym as rg
from replacement_gym.files import saving
from tests.random_models import criteria, random_fleet, random_tabular, reference_fleet, rows, seeds

pytestmark = pytest.mark.filterwarnings("error")

suffixes = st.sampled_from([".csv", ".tsv", ".npz"])


@pytest.fixture(scope="module")
def reloaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")

    def there_and_back(model, suffix):
        rg.save_model(model, folder / f"model{suffix}")
        return rg.load_model(folder / f"model{suffix}")

    return there_and_back


def assert_same_kernel(read, model, tolerance=0.0):
    assert (read.horizon, read.discount, read.unit) == (model.horizon, model.discount, model.unit)
    ours, theirs = read.to_tabular(), model.to_tabular()
    assert abs(ours.transitions - theirs.transitions).max() <= tolerance
    assert np.abs(ours.start - theirs.start).max() <= tolerance
    for name in ("state_indices", "action_indices", "rewards"):
        assert np.array_equal(getattr(ours, name), getattr(theirs, name))


@given(seeds, criteria, suffixes, st.data())
def test_tables_keep_every_digit_and_letter(reloaded, seed, criterion, suffix, data):
    model = random_tabular(seed, **criterion)
    words = st.sampled_from(["=1+1", "a", "A", "# x", "Total", "state", "```", "007"]) | st.text()
    states, actions = (
        data.draw(st.lists(words, min_size=n, max_size=n, unique=True))
        for n in (model.n_states, model.actions.count)
    )
    read = reloaded(model.with_arguments(state_names=states, action_names=actions), suffix)
    assert (list(read.state_names), list(read.action_names)) == (states, actions)
    assert_same_kernel(read, model)


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
@pytest.mark.parametrize("seed", range(6))
def test_fleets(reloaded, seed, suffix):
    model = random_fleet(seed, horizon=None, discount=0.9)
    assert_same_kernel(reloaded(model, suffix), model, 1e-15)


@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_periods_that_differ(reloaded, suffix):
    rng = np.random.default_rng(0)
    tables = {"costs": rng.normal(size=(3, 4, 2)), "terminal_values": [1, 2, 3, 4]}
    model = rg.TabularModel(rows(rng, (3, 2, 4, 4)), horizon=3, discount=0.9, start=2, **tables)
    assert_same_kernel(reloaded(model, suffix), model)


def test_states_that_come_and_go(reloaded):
    model = rg.get_model("TechnologyChange-v0", horizon=2)
    read = rg.solve(reloaded(model, ".npz")).expected_return
    assert read == pytest.approx(rg.solve(model).expected_return, rel=1e-13)


def test_a_model_too_large_to_list_is_refused_but_fits_in_toml(reloaded):
    fleet = reference_fleet(100)
    with pytest.raises(rg.TooLargeError, match="TOML holds any family"):
        reloaded(fleet, ".npz")
    assert reloaded(fleet, ".toml").same_as(fleet)


def test_listing_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "MAX_ROWS", 10)
    with pytest.raises(rg.TooLargeError, match=r"long\.csv .*17 transitions so far"):
        rg.save_model("SingleMachine-v0", tmp_path / "long.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["own.csv", "own.npz", "own.toml"])
def test_a_file_that_we_did_not_write_is_never_replaced(write, press, name):
    path = write(press, name)
    with pytest.raises(ValueError, match="choose another name"):
        rg.save_model("SingleMachine-v0", path)
    assert path.read_text() == press


def test_npz_files_are_not_trusted(tmp_path):
    path = tmp_path / "model.npz"
    rg.save_model("SingleMachine-v0", path)
    with np.load(path, allow_pickle=False) as file:
        good = dict(file)
    for change, message in [
        ({"states": np.array([{}], dtype=object)}, "is a pickle"),
        ({"next_states": good["next_states"] + 9}, "next_states.*outside"),
        ({"row_starts": good["row_starts"][::-1]}, "row_starts"),
        ({"amounts": good["amounts"] * np.nan}, "not finite"),
        ({"actions": 0 * good["actions"]}, "same state and action"),
    ]:
        np.savez(path, **good | change)
        with pytest.raises(ValueError, match=message):
            rg.load_model(path)

    path.write_bytes(path.read_bytes()[30:])
    with pytest.raises(ValueError, match="cannot be read"):
        rg.load_model(path)

    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("amounts.npy", header.getvalue())
    with pytest.raises(ValueError, match="more than it holds"):
        rg.load_model(path)
