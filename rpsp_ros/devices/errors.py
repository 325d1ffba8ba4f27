"""The exception for trouble that may pass, as opposed to a configuration that can never work."""


class DeviceError(Exception):
    """A device is missing, silent or reports a fault. The message is fit to show to a user."""
