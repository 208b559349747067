"""The `assign` and `grade` commands."""

from argparse import ArgumentParser, Namespace, _SubParsersAction
from pathlib import Path


def add_commands(subparsers: "_SubParsersAction[ArgumentParser]") -> None:
    assign = subparsers.add_parser(
        "assign",
        help="write a notebook of exercises for each student",
        description="Write DIR/students/ID.ipynb for each student, with that student's own data. "
        "The key and the worked solutions go beside that folder: keep them to yourself.",
        epilog="Example: metabook assign --chapters fixed-effect,binary --roster roster.csv "
        "--out hw1",
    )
    for flag, metavar, about in (
        ("--chapters", "NAMES", "whole chapters, as in fixed-effect,binary"),
        ("--exercises", "IDS", "single exercises, as in binary-2,means-1"),
    ):
        assign.add_argument(
            flag, dest="names", action="extend", nargs="+", default=[], metavar=metavar, help=about
        )
    assign.add_argument(
        "--roster", metavar="FILE", type=Path, help="a CSV or .xlsx file with columns id and name"
    )
    assign.add_argument("--sheet", metavar="NAME", help="the roster's sheet, if there are several")
    assign.add_argument("--encoding", metavar="NAME", help="the roster's encoding, as in cp1250")
    assign.add_argument("--out", metavar="DIR", type=Path, required=True, help="where to write")
    assign.add_argument(
        "--seed",
        help="any text; the same seed gives the same assignment (default: the seed of the key "
        "already in DIR, or else a random one)",
    )
    assign.add_argument(
        "--format",
        choices=["metabook", "nbgrader"],
        default="metabook",
        help="nbgrader writes one source notebook, DIR/exercises.ipynb, and needs no roster",
    )
    assign.add_argument("--force", action="store_true", help="replace an assignment already there")
    assign.set_defaults(run=_assign)

    grade = subparsers.add_parser(
        "grade",
        help="grade the notebooks that students handed in",
        description="Read the answers saved in the notebooks, without running them. Write "
        "gradebook.csv, a feedback page for each student, and marks.csv. Enter your points for "
        "written answers in marks.csv and grade again.",
        epilog="Example: metabook grade hw1 handed-in",
    )
    grade.add_argument("folder", metavar="DIR", type=Path, help="the folder that assign wrote")
    grade.add_argument(
        "handed_in", metavar="HANDED_IN", type=Path, help="a folder of notebooks, under any names"
    )
    grade.add_argument(
        "--force",
        action="store_true",
        help="replace a gradebook or feedback page that you have edited (marks.csv is always kept)",
    )
    grade.set_defaults(run=_grade)


def _assign(arguments: Namespace) -> None:
    from metabook._errors import warn
    from metabook.teaching.assignments._assign import assign, assign_for_nbgrader
    from metabook.teaching.assignments._roster import read_roster
    from metabook.teaching.assignments._selection import choose

    statements = choose(",".join(arguments.names).replace(",", " ").split())
    where = arguments.out, arguments.seed, arguments.force
    if arguments.format == "nbgrader":
        if arguments.roster:
            warn(
                "The roster is not used: nbgrader keeps its own, and gives everyone the same data."
            )
        lines = assign_for_nbgrader(statements, *where)
    elif arguments.roster:
        roster = read_roster(arguments.roster, arguments.sheet, arguments.encoding)
        lines = assign(statements, roster, *where)
    else:
        raise ValueError("Name the class list with --roster. It needs the columns id and name.")
    print(*lines, sep="\n")


def _grade(arguments: Namespace) -> None:
    from metabook.teaching.assignments._grade import grade

    print(*grade(arguments.folder, arguments.handed_in, arguments.force), sep="\n")
