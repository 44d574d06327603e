"""Generated damage, marked in every convention. `make marks` judges many more cases."""

from damage import judge


def test_no_outcome_is_silently_wrong_and_few_are_stops():
    counts, lines = judge(range(400))
    assert not counts["wrong"], lines
    assert 0 < counts["stop"] <= 0.05 * counts.total(), lines
