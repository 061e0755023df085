"""What an operator may ask of a mission."""

COMMANDS = ("start", "pause", "resume", "skip", "abort", "stop", "note")
# These neither move the robot nor switch it on, so they count however late they arrive.
ALWAYS_SAFE = ("pause", "abort", "stop", "note")
LONGEST_NOTE = 2_000
