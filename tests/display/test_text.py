import pytest

from daexp.display.text import with_error


@pytest.mark.parametrize(
    ("error", "written"),
    [(0.0094, "0.3520 ± 0.0094"), (0.00997, "0.352 ± 0.010"), (None, "0.352")],
)
def test_an_error_has_two_digits_even_where_it_rounds_up(error, written):
    assert with_error(0.352, error) == written
