"""The error that users see."""


class StreamCalcError(Exception):
    """A fault in input, settings or surroundings. Its message names the cause and the place."""
