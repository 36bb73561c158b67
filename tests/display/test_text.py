import pytest

from daexp.display.text import precise, with_error


@pytest.mark.parametrize(
    ("error", "written"),
    [(0.0094, "0.3520 ± 0.0094"), (0.00997, "0.352 ± 0.010"), (None, "0.352")],
)
def test_an_error_has_two_digits_even_where_it_rounds_up(error, written):
    assert with_error(0.352, error) == written


@pytest.mark.parametrize(
    ("value", "std", "written"),
    [
        (5400004.1234, 0.07, "5400004.123"),
        (5400004.1234, 300, "5400004"),
        (1.23456789, 0.5, "1.235"),
        (0.1 + 0.2, 1e-30, "0.3"),
        (1.23456789, None, "1.235"),
        (0.0, 1, "0"),
    ],
)
def test_a_value_has_the_digits_that_its_std_needs(value, std, written):
    assert precise(value, std) == written


def test_what_is_printed_is_within_a_tenth_of_a_std_at_any_size():
    for power in range(-20, 21):
        for digits in range(13):
            value, std = -1.23456789012345 * 10.0**power, 3.7 * 10.0 ** (power - digits)
            for text in (precise(value, std), with_error(value, std).split(" ± ")[0]):
                assert abs(float(text) - value) < std / 10
