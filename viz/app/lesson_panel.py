"""The lessons in the side panel: predict, see, and then try things."""

from markupsafe import Markup

from . import controls
from .fields import field
from .frame import Frame
from .lessons import LESSONS, Lesson
from .markup import Part, act, button, hint, join, table, tag
from .state import State


def lesson_panel(state: State) -> Markup:
    lesson = state.choice.lesson
    if lesson is None or state.frame is None:
        listed = (
            button(join([tag("b", str(number)), each.question]), act("lesson", name), "lesson")
            for number, (name, each) in enumerate(LESSONS.items(), 1)
        )
        return join([hint("Each asks what you expect, and then runs the model to find out."), *listed])
    pages = (
        button(
            str(number), act("lesson", name), aria_pressed=str(each is lesson).lower(), title=each.question
        )
        for number, (name, each) in enumerate(LESSONS.items(), 1)
    )
    opening = [tag("div.pages", *pages, button("Leave", act("leave_lesson"))), tag("h2", lesson.question)]
    if state.view.guess is None:
        return join([*opening, tag("p", lesson.story), _ask(lesson)])
    return join([*opening, _reveal(lesson, state.view.guess), *_experiments(state, state.frame, lesson)])


def _ask(lesson: Lesson) -> Markup:
    prediction = lesson.prediction
    options = (button(text, act("guess", at), "try.guess") for at, text in enumerate(prediction.options))
    return join([tag("h3", "Predict"), tag("p", tag("b", prediction.question)), *options])


def _reveal(lesson: Lesson, guess: int) -> Markup:
    prediction = lesson.prediction
    said, answer = prediction.options[guess], prediction.options[prediction.right]
    verdict = f"Right: {answer}." if guess == prediction.right else f"You said: {said}. In fact: {answer}."
    return tag(
        "div.reveal",
        hint(prediction.question),
        tag("p", tag("b", verdict), " ", prediction.why),
        role="status",
    )


def _experiments(state: State, frame: Frame, lesson: Lesson) -> list[Part]:
    scenario, choice = frame.setting.scenario, state.choice
    tries = (
        button(each.label, act("try", at), "try", aria_pressed=str(at == choice.attempt).lower())
        for at, each in enumerate(lesson.tries)
    )
    tried = controls.row_label(scenario, choice)
    rows: list[list[Part]] = [
        [tag("b", text) if label == tried else text for text in (label, *finding.figures)]
        for label, finding in state.findings.items()
    ]
    said: Part = None
    if state.script.switches or state.script.player:
        said = hint("You have stepped in, so the picture is of another run than any row below.")
    elif not frame.finished and state.idle:
        back = button("Go to its end", act("finish"), "small")
        said = hint("The table is of whole runs, and the picture stands before this run's end. ", back)
    elif frame.finished and tried in state.findings:
        said = tag("p.finding", state.findings[tried].sentence)
    own = (field(control) for key in lesson.settings if (control := controls.find(scenario, key)))
    return [
        tag("h3", "Try"),
        *tries,
        tag("div", said),
        tag("div", table(["", *lesson.columns], rows) if rows else None),
        tag("h3", "Go further"),
        tag("p", lesson.further),
        *own,
    ]
