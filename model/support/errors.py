"""The one exception and the one warning that users are meant to see."""


class EsrlError(ValueError):
    """Bad input or a missing tool. The message names the cause and the place."""


class EsrlWarning(UserWarning):
    """Input that was taken as it stands, but that probably means something else."""
