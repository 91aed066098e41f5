import json
from pathlib import Path

import pytest

import replacement_gym as rg
from replacement_gym.testing import assert_near_optimal, assert_no_regression

ID = "SingleMachine-v0"
OPTIMAL, ON_FAILURE, EAGER = [0, 0, 1, 1], [0, 0, 0, 1], [0, 1, 1, 1]


def test_a_failure_lists_the_mistakes():
    assert assert_near_optimal(ON_FAILURE, ID, max_gap=0.07).exact
    with pytest.raises(AssertionError, match=r"(?s)gap 6\.893%.*major wear: keep; best is replace"):
        assert_near_optimal(ON_FAILURE, ID, max_gap=0.06)


def test_a_sampled_score_must_pass_with_room_to_spare():
    options = {"max_states": 0, "episodes": 4}
    gap = rg.score(ON_FAILURE, ID, **options).relative_gap
    with pytest.raises(AssertionError, match="sampled"):
        assert_near_optimal(ON_FAILURE, ID, max_gap=gap * 1.001, **options)


def test_a_stored_score(tmp_path):
    path = tmp_path / "score.json"
    with pytest.raises(AssertionError, match="update=True"):
        assert_no_regression(ON_FAILURE, ID, path)
    assert_no_regression(ON_FAILURE, ID, path, update=True)
    assert_no_regression(ON_FAILURE, ID, path)
    assert_no_regression(OPTIMAL, ID, path)
    with pytest.raises(AssertionError, match=r"grown from 6\.893%"):
        assert_no_regression(EAGER, ID, path)
    assert_no_regression(EAGER, ID, path, tolerance=0.2)
    with pytest.raises(AssertionError, match="another problem"):
        assert_no_regression(OPTIMAL, rg.get_model(ID, discount=0.9), path)

    path.write_text(json.dumps(json.loads(path.read_text()) | {"regret": float("nan")}))
    with pytest.raises(ValueError, match="regret must be a finite number"):
        assert_no_regression(EAGER, ID, path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 99}))
    with pytest.raises(ValueError, match="upgrade"):
        assert_no_regression(OPTIMAL, ID, path, update=True)


def test_the_stored_sample_opens():
    sample = Path(__file__).parent / "stored" / "score-v1.json"
    assert_no_regression(ON_FAILURE, ID, sample)
    with pytest.raises(AssertionError, match=r"grown from 6\.893%"):
        assert_no_regression(EAGER, ID, sample)
