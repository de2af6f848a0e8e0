"""What every command does with its flags, and with an input that ends too soon."""

import logging
from copy import copy
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

log = logging.getLogger(__name__)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = list(args)
        rest = super().parse_args(ctx, args)
        self._check_numbers(ctx)
        for flag in self._repeated_flags(ctx, given):
            # The values are left out, since an address may hold a password.
            log.warning("%s is given more than once, and only the last is used; give it once", flag)
        return rest

    def _check_numbers(self, context: Any) -> None:
        """NaN passes any range of typer's, and many flags have no maximum of their own."""
        from ..engine.maximum import NUMBER, SEED

        for each in self.params:
            value, most = context.params.get(each.name), SEED if each.name == "seed" else NUMBER
            if isinstance(value, int | float) and not abs(value) <= most:
                raise typer.BadParameter(
                    f"it is too large, or no number; give one up to {most:,}.",
                    context,
                    param_hint=each.opts[0],
                )

    def _repeated_flags(self, context: Any, arguments: list[str]) -> list[str]:
        """Those that take one value and got several. A second parse, in which they keep every value, finds them."""
        single = {
            each.name: copy(each)
            for each in self.params
            if isinstance(each, TyperOption) and not (each.multiple or each.is_flag)
        }
        for each in single.values():
            each.multiple = True
        twin = copy(self)
        twin.params = [single.get(each.name, each) for each in self.params]
        values = twin.make_parser(context).parse_args(arguments)[0]
        return [each.opts[0] for name, each in single.items() if len(set(values.get(name or "", ()))) > 1]

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # Typer would take it for Ctrl-D at a prompt, and exit as if interrupted.
            from ..engine import OnwingError

            raise OnwingError(
                f"a file or a stream ended too soon ({error}); check that each is whole, and run the command again"
            ) from error
