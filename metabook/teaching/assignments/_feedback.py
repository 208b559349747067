"""A student's feedback page. It gives hints, but no right answer and no word of a classmate."""

from html import escape

from metabook.teaching.assignments._matching import Entry
from metabook.teaching.assignments._scores import Score, total

_NOTICES = {
    "duplicate": "More than one notebook came in. The one with the latest answers was graded.",
    "unrun": "Your notebook had no outputs. Run all its cells, and save it, before you hand it in.",
    "unreadable": "Your file could not be read. It was cut short, or was not a notebook.",
    "foreign": "Your file was not the notebook that was made for this assignment.",
    "classmate": "The notebook handed in under your name was made for another student.",
    "missing": "No notebook of yours was found.",
}

_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Feedback for {student}</title>
<style>
body {{ font: 1rem/1.5 system-ui, sans-serif; max-width: 44rem; margin: 2rem auto; padding: 0 1rem;
  color: #222; background: #fff; overflow-wrap: anywhere; }}
h1 {{ font-size: 1.5rem; line-height: 1.25; }}
h2 {{ font-size: 1.05rem; margin: 0; }}
section {{ border-left: 4px solid #5f6670; margin: 1.5rem 0; padding-left: 1rem; }}
section p {{ margin: 0.3rem 0; }}
.full {{ border-color: #1b7f5c; }}
.short {{ border-color: #c85a00; }}
.notice {{ background: #fdf0e4; padding: 0.6rem 1rem; }}
.text {{ white-space: pre-wrap; }}
blockquote {{ background: #f3f4f6; margin: 0.3rem 0; padding: 0.5rem 0.8rem; }}
</style>
</head>
<body>
<main>
<h1>{title}</h1>
<p>Feedback for {student}: <strong>{points}</strong>{pending}.</p>
{body}
</main>
</body>
</html>
"""


def feedback_page(title: str, entry: Entry, scores: list[Score]) -> str:
    student, notice = entry.student, _NOTICES.get(entry.status)
    pending = sum(each.question.points for each in scores if each.points is None)
    body = [f'<p class="notice">{notice}</p>'] if notice else []
    return _PAGE.format(
        title=escape(title),
        student=escape(f"{student.name} (id {student.id})".strip()),
        points=_out_of(total(scores), sum(each.question.points for each in scores)),
        pending=f", with {pending:g} still to be marked" if pending else "",
        body="\n".join([*body, *map(_section, scores)]),
    )


def _section(score: Score) -> str:
    question = score.question
    kind, points = "pending", ""
    if score.points is not None:
        kind = "full" if score.points == question.points else "short"
        points = f"<strong>{_out_of(score.points, question.points)}.</strong> "
    lines = [f"<h2>Exercise {escape(question.id)} ({escape(question.title)})</h2>"]
    if score.answer and question.written:
        lines.append(f'<blockquote class="text">{escape(score.answer)}</blockquote>')
    elif score.answer:
        lines.append(f"<p>Your answer: {escape(score.answer)}</p>")
    lines.append(f"<p>{points}{escape(score.remark)}</p>")
    if score.comment:
        lines.append(f'<p class="text">Comment: {escape(score.comment)}</p>')
    return "\n".join([f'<section class="{kind}">', *lines, "</section>"])


def _out_of(points: float, most: float) -> str:
    return f"{points:g} of {most:g} point{'' if most == 1 else 's'}"
