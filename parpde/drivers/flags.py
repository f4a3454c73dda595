"""Command lines: the flags of an equation, made from its settings."""

import argparse
import re
import sys
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

from parpde.errors import InputError
from parpde.parallel.mpi import launcher_rank
from parpde.settings.other_names import advice_for_setting

_FLAG = re.compile(r"--|[\u2013\u2014]|-[A-Za-z]")


def _flag(name: str) -> str:
    return "--" + name.lower().replace("_", "-")


class Parser(argparse.ArgumentParser):
    """Refuses in one line, suggests the nearest flag, and takes values with a leading minus."""

    def __init__(self, program: str, description: str | None, usage: str | None = None) -> None:
        super().__init__(program, usage, description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. {self._see_help}")

    def print_help(self, file: Any = None) -> None:
        if launcher_rank() == 0:
            super().print_help(sys.stdout)

    def read(self, words: Sequence[str], parameters: Collection[str] = ()) -> argparse.Namespace:
        """`parameters` are those of the equation's cases, which people also try as flags."""
        actions = {flag: action for action in self._actions for flag in action.option_strings}
        joined, rest = [], list(words)
        while rest:
            word = rest.pop(0)
            if _FLAG.match(word) and word != "-h":
                name, equals, value = word.lstrip("-\u2013\u2014").partition("=")
                flag = _flag(name)
                if flag not in actions:
                    self._refuse_flag(name, actions, parameters)
                if actions[flag].nargs != 0 and not equals and rest and rest[0] not in actions:
                    equals, value = "=", rest.pop(0)
                word = flag + equals + value
            joined.append(word)
        found, stray = self.parse_known_args(joined)
        if stray:
            raise InputError(
                f"'{stray[0]}' belongs to no option. Put quotes around a value with spaces, join "
                f"a list with commas, and repeat an option for each NAME=VALUE. {self._see_help}"
            )
        return found

    @property
    def _see_help(self) -> str:
        return f"See '{self.prog} --help'."

    def _refuse_flag(
        self, name: str, flags: Collection[str], parameters: Collection[str]
    ) -> NoReturn:
        known = [flag[2:].replace("-", "_") for flag in flags if flag.startswith("--")]
        advice = advice_for_setting(name, known, parameters, _flag)
        if not advice and "param" in known and name.isidentifier():
            advice = f"A constant of your own is given as --param NAME=VALUE. {self._see_help}"
        advice = advice or self._see_help
        raise InputError(f"{self.prog} has no option --{name}. {advice}")


def read_flags(equation: Any, words: Sequence[str], program: str) -> dict[str, Any]:
    from parpde.equations.equation import hooks_of
    from parpde.settings.declared import Role

    hooks = hooks_of(equation)
    parser = Parser(program, (equation.__doc__ or "").replace("%", "%%"), "%(prog)s [options]")
    groups = {role: parser.add_argument_group(role.value) for role in Role}
    for setting in hooks.known.values():
        options: dict[str, Any] = {"action": "store_true"}
        if setting.placeholder:
            options = {
                "action": "append" if setting.keyed or setting.repeated else "store",
                "metavar": setting.placeholder,
            }
        groups[setting.role].add_argument(
            setting.flag, default=argparse.SUPPRESS, help=setting.help.replace("%", "%%"), **options
        )
    found = parser.read(words, hooks.case_parameters())
    return hooks.read(vars(found))
