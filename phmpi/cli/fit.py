"""`phmpi fit`: write a study again, with its wear fitted to past surveys."""

import argparse
import shlex
from pathlib import Path

from phmpi.cli import values
from phmpi.cli.answer import answer
from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.pavement.records.files import write_files

PAGE_MARK = b'<meta name="generator" content="phmpi fit">'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", type=values.path, metavar="STUDY", help="a study file")
    add(
        "surveys",
        type=values.path,
        nargs="+",
        metavar="SURVEY",
        help="tables with the inventory's headers: one for all years, or one for each",
    )
    add(
        "--out",
        type=values.path,
        required=True,
        metavar="FITTED",
        help="the study to write; its page goes beside it, with .html for .toml",
    )
    add("--year-column", metavar="HEADER", help="the column that dates each reading")


def execute(args: argparse.Namespace, team: Team) -> int:
    return answer(team, lambda: _write(args))


def _write(args: argparse.Namespace) -> str:
    from phmpi.pavement.fitting.fit import fit_study
    from phmpi.pavement.fitting.rewrite import rewritten
    from phmpi.report import fitted
    from phmpi.report.page.fitted import page_of

    out: Path = args.out
    page = out.parent / f"{out.name.removesuffix('.toml')}.html"
    _make_room(out, page)
    fit = fit_study(args.study, args.surveys, args.year_column)
    study = rewritten(fit, out, fitted.remarks(fit))
    write_files({page: page_of(fit), out: study.encode(errors="replace")})
    return "\n".join([
        *fitted.summary(fit),
        "",
        f"Wrote {out}. Look at the curves in {page}, and then run",
        f"    phmpi solve {shlex.quote(str(out))} --method prices",
    ])  # fmt: skip


def _make_room(out: Path, page: Path) -> None:
    """Refuse to replace anything but the page of an earlier fit."""
    try:
        if out.exists():
            raise InputError(f"{out} exists already; name a new file with --out")
        if page.exists():
            with page.open("rb") as file:
                if PAGE_MARK not in file.read(1000):
                    raise InputError(f"{page} exists already; choose another name with --out")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
