"""The one error that every layer raises for something the user can mend."""


class InputError(Exception):
    """A bad file, option, address or device. The message says what is wrong and where."""
