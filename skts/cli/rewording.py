"""Put a forecaster's messages, which speak of Python's arguments, in the command's terms."""

import re

_PHRASES = {
    r"^y is too short: it has (\d+ rows.*?), but (.*) needs? (\d+)\..*": (
        r"y is too short for the --set given: it has \1, and needs \3. Lower or leave out --set."
    ),
    r"They are treated as missing values\.$": (
        "They are treated as missing values; if no row means zero, pass --combine sum."
    ),
    r"resample the data to a longer step|resample the data": "pass --combine mean",
    r"is all NaN(.*) in the rows used for training\. Drop it, or give it values": (
        r"has no values\1 in the rows used for training. Name the columns to forecast with --target"
    ),
    r"Correct a stray time, or fit again": "Correct a stray time, or leave out --load",
    r"; fit again to make them steps": "; to make them steps, train again without --load",
    r"Convert them to the type that was passed to fit": "Train again without --load",
    r"that fit did not see": "that the training rows lack",
    r"\bin fit\b": "in training",
    r"is not indexed by dates or periods": "has years or steps",
    r"^holidays(?:='([^']*)')?(?: of \w+)?": r"--holidays \1",
    r"^(\w+) of \w+Forecaster must": r"--set \1 must",
    r"Try a lower lr": "Try a lower rate, as in --set lr=0.0001",
    r"Pass device='cpu'": "Pass --set device=cpu",
    r" 00:00:00(?![+-]\d)": "",
}
# Quoted text is the user's own, and may well be a column named y.
_ARGUMENT = re.compile(r"(?<!\w)'[^']*'|(?<![\w./\\-])([yX])(?![\w/\\-]|\.\w)")


def reworded(message: str, source: str) -> str:
    """Name the file for `y` and `X`, and flags for the remedies that Python has."""
    for pattern, phrase in _PHRASES.items():
        message = re.sub(pattern, phrase, message)
    message = " ".join(message.split())
    return _ARGUMENT.sub(lambda found: source if found[1] else found[0], message)
