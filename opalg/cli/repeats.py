"""Options that take one value, and are given several."""

import os

import typer
from typer.core import TyperCommand, TyperOption

from opalg.cli.common import WRITTEN


class Command(TyperCommand):
    """A command that refuses two values for one option, where Typer would keep the last."""

    def parse_args(self, ctx: typer.Context, args: list[str]) -> list[str]:  # type: ignore[override]
        """Parse as usual, then once more with every value of each option kept."""
        rest = super().parse_args(ctx, list(args))
        single = [
            x for x in self.params if isinstance(x, TyperOption) and not (x.multiple or x.is_flag)
        ]
        parser = self.make_parser(ctx)
        for option in single:
            parser.add_option(obj=option, opts=option.opts, dest=option.name, action="append")
        given = parser.parse_args(list(args))[0]
        for option in single:
            texts = given.get(option.name or "")
            if not isinstance(texts, list) or len(texts) < 2:
                continue
            if len({_meaning(option, ctx, text) for text in texts}) > 1:
                listed = " and ".join(map(repr, dict.fromkeys(texts)))
                raise typer.BadParameter(f"it takes one value, and is given {listed}", ctx, option)
        return rest


def _meaning(option: TyperOption, ctx: typer.Context, text: str) -> str:
    """What all spellings of one value have in common."""
    if option.name in WRITTEN:
        return os.path.realpath(text)
    return "".join(str(option.process_value(ctx, text)).split())
