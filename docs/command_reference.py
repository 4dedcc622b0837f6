"""Makes commands.md from the commands' own help."""

from typer.main import get_command

from hydrodask.cli.commands import app

INTRO = """\
# Commands

`hydrodask COMMAND --help` prints the same, and `hydrodask --version` the version. The exit status
is 0 when done, 2 for bad input or config, 130 after Ctrl-C, and 1 otherwise.

<!-- Written by command_reference.py, from the commands' help. -->
"""


def name_of(parameter) -> str:
    if parameter.param_type_name == "argument":
        return (parameter.metavar or parameter.name.upper()).strip("[]")
    return " ".join(filter(None, [", ".join(parameter.opts), parameter.metavar]))


def default_of(parameter) -> str:
    if parameter.required:
        return "needed"
    return (
        "" if parameter.default is None or parameter.default is False else f"`{parameter.default}`"
    )


def section(name: str, command) -> str:
    arguments = [
        name_of(own) if own.required else f"[{name_of(own)}]"
        for own in command.params
        if own.param_type_name == "argument"
    ]
    rows = [
        f"| `{name_of(own)}` | {default_of(own)} | {own.help or ''} |" for own in command.params
    ]
    usage = " ".join(["hydrodask", name, *arguments, "[OPTIONS]"])
    about = command.help.replace("--set", "`--set`")
    table = "\n".join(["| | Default | |", "|---|---|---|", *rows])
    return f"## `{name}`\n\n`{usage}`\n\n{about}\n\n{table}\n"


def page() -> str:
    commands = get_command(app).commands
    return "\n".join([INTRO, *(section(name, command) for name, command in commands.items())])
