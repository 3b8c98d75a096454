"""Help in groups, with the options that most people need first."""

from typing import Any

from typer.core import TyperCommand

_WIDEST_NAME = 24


def grouped(groups: dict[str, str]) -> type[TyperCommand]:
    """`groups` gives the names of each heading's parameters. The last also takes all the rest."""

    class Grouped(TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            records = {p.name: p.get_help_record(ctx) for p in self.get_params(ctx)}
            rows = {
                heading: [records.pop(name) for name in names.split() if name in records]
                for heading, names in groups.items()
            }
            rows[next(reversed(groups))] += records.values()
            for heading, shown in rows.items():
                with formatter.section(heading):
                    formatter.write_dl(shown, col_max=_WIDEST_NAME)

    return Grouped
