"""Random models for Hypothesis."""

from hypothesis import strategies as st

import symrel

PHASE_LAWS = [
    "erlang(2, a)",
    "erlang(3, 2*b)",
    "hypoexponential(a, c)",
    "hyperexponential([0.3, 0.7], [b, 4])",
    "lindley(c)",
    "phase_type([0.5, 0.5], [[-2*a, a], [1, -1 - b]])",
]
OTHER_LAWS = [
    "gamma(2.5, a)",
    "gamma(0.6, b)",
    "deterministic(c)",
    "uniform(c, 2*c)",
    "weibull(1.5, a)",
    "rayleigh(b)",
    "lognormal(-0.5, 0.6)",
    "inverse_gaussian(a, 3)",
]
RATES = ["a", "b", "c", "2*a", "a + b", "1"]


@st.composite
def models(draw, laws=PHASE_LAWS + OTHER_LAWS, most_states=5):
    """One clock over any graph: cycles, self-loops, restarts, branches and absorbing states."""
    states = [f"S{i}" for i in range(draw(st.integers(2, most_states)))]
    state = st.sampled_from(states)
    transitions = {}

    def add(source, target, **keys):
        if draw(st.integers(0, 3)) == 0:
            keys["count"] = "events"
        transitions.setdefault((source, target), []).append(keys)

    for i, source in enumerate(states):
        if i + 1 < len(states):
            add(source, states[i + 1], rate=draw(st.sampled_from(RATES)))
        for target in draw(st.lists(state, max_size=1)):
            restart = draw(st.sampled_from([[], [], ["g"]]))
            add(source, target, rate=draw(st.sampled_from(RATES)), restart=restart)
        for chance in draw(st.sampled_from([[], ["1"], ["1"], ["1"], ["p", "1 - p"]])):
            add(source, draw(state), clock="g", prob=chance)
    up = draw(st.integers(1, len(states) - 1))
    return symrel.Model(
        initial=draw(st.sampled_from(["S0", {"S0": "p", "S1": "1 - p"}])),
        up=states[:up],
        down=states[up:],
        failed=states[draw(st.integers(up, len(states) - 1)) :],
        parameters={"a": 0.7, "b": 1.9, "c": 0.45, "p": 0.3},
        clocks={"g": draw(st.sampled_from(laws))},
        transitions=transitions,
    )


@st.composite
def two_clock_models(draw):
    """Clocks that race, overlap or pause. Some of these are beyond the exact methods."""
    states = [f"S{i}" for i in range(draw(st.integers(3, 4)))]
    state = st.sampled_from(states)
    transitions, clocks = {}, {}
    for source, target in zip(states, states[1:] + states[:1], strict=True):
        transitions[source, target] = [{"rate": draw(st.sampled_from(RATES))}]
    for name, laws in ("g", OTHER_LAWS), ("h", PHASE_LAWS + OTHER_LAWS[:5]):
        running = draw(st.lists(state, min_size=1, max_size=3, unique=True))
        for source in running:
            restart = draw(st.sampled_from([[], ["g", "h"]]))
            move = {"clock": name, "restart": restart, "count": f"{name}_fires"}
            transitions.setdefault((source, draw(state)), []).append(move)
        paused = [x for x in states if name == "h" and x not in running and draw(st.booleans())]
        clocks[name] = {"law": draw(st.sampled_from(laws)), "paused_in": paused}
    return symrel.Model(
        initial="S0",
        up=states[:-1],
        down=states[-1:],
        semi_markov=draw(st.sampled_from([False, False, True])),
        parameters={"a": 0.7, "b": 1.9, "c": 0.45},
        clocks=clocks,
        transitions=transitions,
    )
