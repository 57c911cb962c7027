import pytest

import symrel


@pytest.fixture
def dependent():
    """One unit whose life and repair follow a joint law in l1, l2 and l3."""

    def dependent(law="marshall_olkin(l1, l2, l3)", l3=1):
        return symrel.Model(
            initial="Up",
            up=["Up"],
            down=["Down"],
            parameters={"l1": 0.5, "l2": 1.5, "l3": l3} if "l1" in law else {},
            clocks={"life, repair": law},
            transitions={"Up -> Down": {"clock": "life"}, "Down -> Up": {"clock": "repair"}},
        )

    return dependent
