"""Command lines: the flags of an equation, made from its settings."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from parpde.errors import InputError, hint
from parpde.parallel.mpi import launcher_rank


class Parser(argparse.ArgumentParser):
    """Refuses in one line, suggests the nearest flag, and takes values with a leading minus."""

    def __init__(self, program: str, description: str | None, usage: str | None = None) -> None:
        super().__init__(program, usage, description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def print_help(self, file: Any = None) -> None:
        if launcher_rank() == 0:
            super().print_help(sys.stdout)

    def read(self, words: Sequence[str]) -> argparse.Namespace:
        actions = {flag: action for action in self._actions for flag in action.option_strings}
        joined, rest = [], list(words)
        while rest:
            word = rest.pop(0)
            if word.startswith(("--", "\u2013", "\u2014")):
                name, equals, value = word.lstrip("-\u2013\u2014").partition("=")
                flag = "--" + name.lower().replace("_", "-")
                if flag not in actions:
                    raise InputError(f"{self.prog} has no option {flag}. {hint(flag, actions)}")
                if actions[flag].nargs != 0 and not equals and rest and rest[0] not in actions:
                    equals, value = "=", rest.pop(0)
                word = flag + equals + value
            joined.append(word)
        return self.parse_args(joined)


def read_flags(equation: Any, words: Sequence[str], program: str) -> dict[str, Any]:
    from parpde.settings.declared import Role

    parser = Parser(program, (equation.__doc__ or "").replace("%", "%%"), "%(prog)s [options]")
    groups = {role: parser.add_argument_group(role.value) for role in Role}
    for setting in equation._settings().values():
        options: dict[str, Any] = {"action": "store_true"}
        if setting.placeholder:
            options = {
                "action": "append" if setting.keyed else "store",
                "metavar": setting.placeholder,
            }
        groups[setting.role].add_argument(
            setting.flag, default=argparse.SUPPRESS, help=setting.help.replace("%", "%%"), **options
        )
    given: dict[str, Any] = equation._read(vars(parser.read(words)))
    return given
