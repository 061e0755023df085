"""An on-demand policy: go to the waiting sensor that holds least."""

from wrsn_ros.plugin import Choice, State


def emptiest(state: State) -> Choice:
    return min(state.waiting, key=state.stored_j.item, default="home")
