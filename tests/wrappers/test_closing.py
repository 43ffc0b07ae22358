"""The table of transitions, which the tests of each kind of writer exercise."""

from rlestream._wrappers import closing


def test_the_table_in_the_docstring_is_the_one_in_force():
    rows = [line.replace("|", "").split() for line in closing.__doc__.splitlines() if "|" in line]
    events = [closing.Event[name] for name in rows[0][1:]]
    documented = {}
    for state, *targets in rows[1:]:
        documented[closing.State[state]] = {
            event: closing.State[target]
            for event, target in zip(events, targets, strict=True)
            if target != "-"
        }
    assert documented == closing.TRANSITIONS
