"""The controller that a command is about: a saved one, or one compiled from a problem."""

from argparse import Namespace

from stlcbf._api.controller import Controller, compile, restored


def controller_of(arguments: Namespace) -> Controller:
    return restored(arguments.saved) if arguments.saved else compile(**arguments.keywords)
