"""The control channel of a mission, and the web console that watches, replays and edits."""
