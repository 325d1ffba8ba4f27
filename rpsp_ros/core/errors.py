"""The one exception that means "the input is wrong", as opposed to "the program is wrong"."""


class InputError(ValueError):
    """Bad input. The message names the file or parameter and the cause, and is fit to show to a user."""
