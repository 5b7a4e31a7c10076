import pytest

import course_lib as cl


@pytest.mark.parametrize("count", [2, 3])
def test_missing_brackets_are_named(count):
    with pytest.raises(TypeError, match=r"decentralized\(\[k1, k2\]\)"):
        cl.decentralized(*[cl.pi(1, 2)] * count)


def test_one_loop_may_still_have_a_compensator_behind_it():
    K = cl.decentralized([cl.pi(1, 2)], cl.lag(3, 1))
    assert K(1) == pytest.approx(1.5 * 1.5)


def test_each_loop_needs_one_controller():
    with pytest.raises(TypeError, match="one transfer function for each output"):
        cl.decentralized([])
    with pytest.raises(ValueError, match="loop 1 is 2×2, but must be 1×1"):
        cl.decentralized([cl.plants.reactor(), 1])
