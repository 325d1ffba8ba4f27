"""Whatever a parameter is set to, it takes a value of its own type or is refused by name."""

import math

from hypothesis import given
from hypothesis import strategies as st

from rpsp_ros.core import InputError
from rpsp_ros.nodes.plumbing.parameters import Option

OPTIONS = [
    Option("switch", True, ""),
    Option("count", 1, "", (0, 15)),
    Option("length", 0.5, "", (0.0, 1.0)),
    Option("method", "a", "", choices=("a", "b")),
    Option("prefix", "rpsp_", "", frame=True),
    Option("box", (0.0, 1.0), ""),
    Option("size", (1, 1), ""),
    Option("names", ("",), ""),
]
SINGLE = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.text(), st.text("0123456789.,;-e[] '/ab")
)


@given(st.sampled_from(OPTIONS), SINGLE | st.lists(SINGLE, max_size=4))
def test_any_value_is_taken_in_the_options_type_or_refused(option, value):
    try:
        taken = option.checked(value)
    except InputError as error:
        assert option.name in str(error)
        return
    assert type(taken) is type(option.default) and option.checked(taken) == taken
    assert all(math.isfinite(item) for item in (taken if option.name == "box" else ()))


@given(st.floats(0, 1), st.integers(0, 15))
def test_a_number_means_the_same_as_its_text(length, count):
    assert OPTIONS[2].checked(repr(length)) == length and OPTIONS[1].checked(f"{count}.0") == count
