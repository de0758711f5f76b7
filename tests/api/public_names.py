"""The public objects of rollfc, for the tests that go through all of them."""

import rollfc as rf

# Results are returned, not constructed.
RESULTS = {
    "Backtest",
    "Comparison",
    "ConfidenceSet",
    "Decomposition",
    "Dominance",
    "Fit",
    "Leaderboard",
    "Murphy",
    "Reliability",
    "ResultsTable",
    "TestResult",
    "Tournament",
}
# The classes whose methods and attributes are public too.
WITH_PUBLIC_MEMBERS = RESULTS | {"Distribution", "Estimate", "Model", "Window"}


def public_objects():
    for name in rf.__all__:
        if name != "plot":
            yield name, getattr(rf, name)
    for name in rf.plot.__all__:
        yield f"plot.{name}", getattr(rf.plot, name)
