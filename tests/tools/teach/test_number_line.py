import pytest

import roundoff as ro


def ticks(collection):
    return [segment[0, 0] for segment in collection.get_segments()]


def test_a_small_format_shows_every_number_with_subnormals_apart():
    normal, subnormal = ro.plot_format("e2m1").axes[0].collections
    assert (ticks(normal), ticks(subnormal)) == ([0, 1, 1.5, 2, 3, 4, 6], [0.5])


def test_a_value_is_shown_between_its_neighbours_with_its_chances():
    axes = ro.plot_format(ro.Format(3, emax=2), 1.3).axes[2]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1.25", "1.5"]
    assert [text.get_text() for text in axes.texts] == ["80%", "20%", "50%", "50%"]


def test_the_widest_format_can_be_drawn():
    assert ro.plot_format("fp64")._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("format", "value", "fix"), [("mp99", None, "give a range"), ("fp16", 1e5, "within")]
)
def test_what_cannot_be_drawn_is_refused(format, value, fix):
    with pytest.raises(ValueError, match=fix):
        ro.plot_format(format, value)
