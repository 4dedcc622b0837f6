"""Write the pages that follow from the code: python -m docs.generate"""

from pathlib import Path

from docs import combination_table, command_reference, config_reference

PAGES = {
    "commands.md": command_reference.page,
    "config.md": config_reference.reference,
    "combinations.md": combination_table.page,
}

if __name__ == "__main__":
    for name, text in PAGES.items():
        Path(__file__).with_name(name).write_text(text(), encoding="utf-8")
