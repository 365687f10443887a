"""The failure that a user can act on."""


class PotlineError(Exception):
    """Its message names the place, the cause and the remedy, and is shown without a traceback."""


class Unavailable(PotlineError):
    """Something that the service needs is away. Trying again later is safe."""
