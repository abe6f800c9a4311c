"""One convention for the options of every command.

A list option takes repeats, several values and commas alike. Any other option refuses a second value.
"""

from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

Recogniser = Callable[[str], bool]


class _Once(Action):
    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, values: object, option_string: str | None = None
    ) -> None:
        assert isinstance(parser, Parser)
        if option_string and (earlier := parser.given.setdefault(self.dest, values)) != values:
            parser.error(f"{option_string} takes one value, and is given twice: {earlier} and {values}")
        setattr(namespace, self.dest, values)


class _List(Action):
    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, values: object, option_string: str | None = None
    ) -> None:
        assert isinstance(parser, Parser) and isinstance(values, list)
        parser.lists.setdefault(self, []).extend(values)
        parser.spare += [(self, word) for word in values[1:]]


class Parser(ArgumentParser):
    def __init__(self, command: str, description: str) -> None:
        super().__init__(prog=f"roundoff {command}", description=description, allow_abbrev=False)
        self.register("action", None, _Once)
        self.given: dict[str, object] = {}
        self.lists: dict[Action, list[str]] = {}
        self.spare: list[tuple[Action, str]] = []
        """The words that follow a list option's first value, and so may be the operand."""
        self._operand: tuple[str, Recogniser, bool, bool] | None = None
        self._readers: dict[Action, Callable[[str], object]] = {}

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")

    def add_list(
        self, flag: str, read: Callable[[str], object] = str, short: str = "", **details: Any
    ) -> None:
        action = self.add_argument(*filter(None, [short, flag]), nargs="+", action=_List, **details)
        self._readers[action] = read

    def add_operand(
        self, name: str, recognise: Recogniser, *, many: bool = False, required: bool = True, **details: Any
    ) -> None:
        """Add what the command works on. `recognise` tells it from the values of a list option before it."""
        self.add_argument(name, nargs="*" if many else "?", **details)
        self._operand = name, recognise, many, required

    def read(self, words: Sequence[str]) -> Namespace:
        args = self.parse_intermixed_args(words)
        if self._operand:
            self._find_operand(args, words, *self._operand)
        for action, values in self.lists.items():
            names = [name for word in values for name in _names_in(word) if name]
            try:
                setattr(args, action.dest, list(map(self._readers[action], names)))
            except ValueError as error:
                self.error(f"argument {action.option_strings[0]}: {error}")
        return args

    def _find_operand(
        self,
        args: Namespace,
        words: Sequence[str],
        name: str,
        recognise: Recogniser,
        many: bool,
        required: bool,
    ) -> None:
        found = getattr(args, name)
        if found and not many:
            return
        taken = [(action, word) for action, word in self.spare if recognise(word)]
        if required and not found and not taken:
            taken = self.spare[-1:]  # misspelt, then, which the command can say better
        if not many:
            taken = taken[-1:]
        for action, word in taken:
            self.lists[action].remove(word)
            found = sorted([*(found or ()), word], key=words.index) if many else word
        if required and not found:
            self.error(f"the following arguments are required: {name}")
        setattr(args, name, found)


def _names_in(word: str) -> list[str]:
    """Split a word at its commas, unless they separate options, as in fp16:rounding=up,fused=true."""
    return [word] if "=" in word or "(" in word else word.split(",")
