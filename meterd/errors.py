"""Errors whose message is written for the person who ran the program."""


class MeterdError(Exception):
    """A job could not be done. The message names the place, the cause and the way out."""


class InputError(MeterdError):
    """Something that the user supplied is wrong. Commands exit with status 2."""
