"""The state of each source, in the words that an operator reads."""

from lost_server.index.arrays import ArrayReader
from lost_server.index.deliveries import Built, Refusal
from lost_server.index.store import Index
from lost_server.model.summary import UNMATCHED
from lost_server.server.reloading.snapshot import SourceState
from lost_server.settings.server import ReloadSettings

_MOST_TOLD = 3


def source_states(built: Built, index: Index, settings: ReloadSettings) -> tuple[SourceState, ...]:
    refusals = {each.id: each for each in built.refusals if each.status != "arriving"}
    # Such a row leaves its agency's calls going to the URI in the layer.
    unmatched = " ".join(
        f"{note} Its ServiceURI is not used. Correct the DsplayName or the ServiceURN."
        for layer in index.summary
        for note in layer.notes
        if layer.kind == "agencies" and note.startswith(UNMATCHED)
    )
    states = {}
    for each in built.delivered:
        file = ArrayReader(each.path)
        if each.id in refusals or "part0.kept" in file or "agencies" in file:
            warning = unmatched if "agencies" in file else ""
            states[each.id] = SourceState(each.name, "ok", each.loaded, warning)
    for source, refusal in refusals.items():
        loaded = states[source].loaded if source in states else None
        problem = _with_remedy(refusal, settings)
        states[source] = SourceState(refusal.name, refusal.status, loaded, problem, refusal.code)
    names = [state.source for state in states.values()]
    return tuple(
        state._replace(source=source) if names.count(state.source) > 1 else state
        for source, state in states.items()
    )


def told(state: SourceState) -> str:
    return (
        state.problem
        if state.problem.startswith(state.source)
        else f"{state.source}: {state.problem}"
    )


def problem_of(states: tuple[SourceState, ...]) -> str:
    problems = [told(state) for state in states if state.status != "ok"]
    more = (
        [f"{len(problems) - _MOST_TOLD:,} more are under sources."] if problems[_MOST_TOLD:] else []
    )
    return " ".join([*problems[:_MOST_TOLD], *more])


def _with_remedy(refusal: Refusal, settings: ReloadSettings) -> str:
    if not refusal.code:
        return refusal.problem
    several = " To accept several, list their codes." if settings.allow else ""
    restart = "" if settings.keep else ", or restart the server"
    return (
        f'{refusal.problem} If that is right, set allow = "{refusal.code}" under [server.reload] '
        f"in lost.toml{restart}.{several}"
    )
